"""Backtests, scores and the files that forecast hubs take."""

from jaxhawkes.evaluation.backtests import Backtest, backtest
from jaxhawkes.evaluation.hub import hub_forecast, write_hub
from jaxhawkes.evaluation.scores import score_quantiles

__all__ = ["Backtest", "backtest", "hub_forecast", "score_quantiles", "write_hub"]
