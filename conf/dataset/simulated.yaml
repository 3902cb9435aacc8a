_target_: emoframe.datasets.simulated.Simulated
_about_: Simulated EEG with a fingerprint per person, drift per trial and an emotion effect
people: 10
trials: 20 # for each person, one for each stimulus
sessions: 2 # the trials are divided between them
duration: 12 # seconds per trial
sfreq: 128
montage: [Fp1, Fp2, F7, F3, F4, F8, T7, C3, C4, T8, P7, P8, O1, O2]
effect: 1.0 # 0 leaves no trace of emotion in the signal
rhythms: {valence: 10, arousal: 20, dominance: 6} # the frequency in Hz that each rating moves
sites: null # the channels that carry the effect; null is all
burst_every: null # seconds; the effect then comes in bursts of 1 s. null makes it steady
seed: 0
_use_: {target: valence}
