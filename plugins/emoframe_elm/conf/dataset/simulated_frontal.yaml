_target_: emoframe.datasets.simulated.Simulated
_about_: Simulated frontal EEG in the design of Seal et al. 2020, with an effect in 16-32 Hz at F7
people: 10 # the paper has 44
trials: 12 # for each person, three of each quadrant
sessions: 1
duration: 100 # seconds per trial
sfreq: 256
montage: [Fp1, Fp2, F7, F3, F4, F8]
effect: 8.0 # 0 leaves no trace of emotion in the signal
rhythms: {valence: 21, arousal: 28, dominance: null} # the frequency in Hz that each rating moves
# The channels that carry the effect; null is all. This is F7, or the third of another montage.
sites: ["${oc.select:dataset.montage.2,${dataset.montage.0}}"]
burst_every: null # seconds; the effect then comes in bursts of 1 s. null makes it steady
seed: 0
_use_: {target: quadrant}
