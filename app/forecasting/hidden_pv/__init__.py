"""The PV behind a meter, told from how the net load answers to clouds."""
