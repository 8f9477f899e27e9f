import copy
import pickle

from grasplab.hardware.devices.interface import PartError
from grasplab.study.errors import Advice, InputError, quoting, window_wording

ADVICE = Advice("a--rate.csv has no rate. ", command="Give --rate.", window="Give 'Rate'.")


def test_advice_names_the_option_or_the_control_and_leaves_the_rest_alone():
    for message in (ADVICE, InputError(ADVICE), copy.deepcopy(ADVICE)):
        assert str(message) == "a--rate.csv has no rate. Give --rate."
        assert window_wording(message) == "a--rate.csv has no rate. Give 'Rate'."
    assert window_wording(InputError("a--rate.csv is empty.")) == "a--rate.csv is empty."


def test_a_quoted_error_keeps_both_wordings():
    error = InputError(quoting("Run 2: ", InputError(ADVICE), " Stopped."))
    assert str(error) == "Run 2: a--rate.csv has no rate. Give --rate. Stopped."
    assert window_wording(error) == "Run 2: a--rate.csv has no rate. Give 'Rate'. Stopped."


def test_a_parts_error_keeps_its_cause_between_processes():
    error = pickle.loads(pickle.dumps(PartError("Glove", "It is off.")))
    assert (str(error), error.cause) == ("Glove: It is off.", "It is off.")
