_target_: emoframe_erp.simulated.SimulatedErp
_about_: Simulated responses to pictures, with calibration, pre and post phases
people: 24 # in the calibration phase
trials: 160 # pictures for each of them, a quarter from each quadrant
treated: 20 # people recorded before and after an intervention; 7 in 20 are among the first
changed: 0.8 # the share of those who go from LVHA to HVLA
self_reports: true # false leaves pre and post without a class
sfreq: 500
effect: 1.0 # up to 2; 0 leaves no trace of emotion in the peaks
noise: 4.0 # µV RMS of the background
seed: 0
interaction: 1 # 2 or 3 puts each rating in the product of so many peaks' changes
_use_: {target: quadrant, preprocess: erp, features: erp_peaks}
