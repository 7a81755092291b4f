"""miceforest as a method. Its class takes the table in its constructor, so a function wraps it."""

import miceforest
import pandas as pd


def impute(frame: pd.DataFrame, random_state: int, rounds: int = 3) -> pd.DataFrame:
    # LightGBM refuses some characters in names.
    plain = frame.set_axis([f"x{j}" for j in range(frame.shape[1])], axis=1)
    kernel = miceforest.ImputationKernel(plain, random_state=random_state)
    kernel.mice(rounds)
    return kernel.complete_data().set_axis(frame.columns, axis=1)
