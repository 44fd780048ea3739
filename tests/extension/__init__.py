"""The classes of the manual's page on extending, put through all that the page promises."""
