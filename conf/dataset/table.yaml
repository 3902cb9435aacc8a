_target_: emoframe.datasets.table.dataset.FeatureTable
_about_: Your own features, in a table with a row for each sample, or in an extracted features.npz
_use_: {target: label, features: provided, preprocess: none}
file: null # CSV, TSV, Excel, Parquet or features.npz
columns: null # its own names for columns, such as {subject: SUBJECT, trial: GAME, label: GAME}
ignore: null # numeric columns that are not features, such as [WINDOW_INDEX, "*_Delta"]
encoding: null # of text that is not UTF-8, such as gbk or cp1251
