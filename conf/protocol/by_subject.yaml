_target_: emoframe.protocols.splits.BySubject
_about_: New people
_exclusive_: [folds, test_size]
folds: null # a number or all; null is 5, or as many as the data allow
test_size: null # or one split that tests this share
repeats: 1
reserve: null # each test person's first trials of each class that are never tested; null is calibration
calibration: 0 # how many of those the model is given
