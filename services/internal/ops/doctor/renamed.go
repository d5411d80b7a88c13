package doctor

// Patient is the former name of Deployment.
type Patient = Deployment
