_target_: emoframe.transforms.provided.Provided
_about_: The features that the data set holds, as in dataset=table
align: none # or standard, from all of a person's unlabelled samples
