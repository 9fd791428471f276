"""Every panel's I-V curve and every link's resistance, from one sweep of the load."""
