defaults: [by_subject, _self_]
_about_: New people, one at a time
folds: all
