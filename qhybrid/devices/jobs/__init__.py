"""Circuits as jobs: counted, recorded before they are paid for, and never sent twice by mistake."""
