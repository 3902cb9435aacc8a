_target_: emoframe_baselines.signals.Raw
_about_: The signal itself, channels by time
window: 4 # seconds; null makes each trial one sample
hop: null # seconds; null leaves no overlap
align: none # standard, euclidean or riemann, from all of a person's unlabelled samples
