"""Public studies to try orthosurv on."""

import pandas as pd

from orthosurv_cli.files.public_studies import public_study


def load_dataset(name: str) -> pd.DataFrame:
    """'rotterdam', a confounded breast cancer registry, or 'colon', a randomised trial. Nothing is downloaded.

    They come with the `datasets` extra. `attrs` holds a description, and the credit to their authors.
    """
    study = public_study(name)
    frame = study.load()
    frame.attrs = {"description": study.description, "credit": study.credit}
    return frame
