"""``qhybrid.ibm``: a PennyLane device for IBM's chips, which needs IBM's client and no plugin."""
