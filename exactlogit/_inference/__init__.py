"""From a question about a model to its answers.

`routes.py` lists every way to answer, `policy.py` says which of them each `method` accepts, and `engine.py` tries them.
`requests.py` says what may be asked, and `answers.py` holds the records that come back.
"""
