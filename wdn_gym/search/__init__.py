"""The search core: N independent searches of one problem, a lane each, and the parts that they are made of."""
