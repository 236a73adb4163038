"""What may go round any method: transforms, covariates, levelling, floors and tiles."""
