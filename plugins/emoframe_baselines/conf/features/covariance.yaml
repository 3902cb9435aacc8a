_target_: emoframe_baselines.signals.Covariance
_about_: The covariance matrix of the channels
window: 4 # seconds; null makes each trial one sample
hop: null # seconds; null leaves no overlap
align: none # standard, euclidean or riemann, from all of a person's unlabelled samples
