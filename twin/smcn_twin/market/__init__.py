"""The market of Liu et al. (2019): plants and carriers bid for the steps that one plant cannot do."""
