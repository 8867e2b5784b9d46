"""The short ways of handling many replicates agree with the plain ways."""

from dataclasses import fields, replace

import numpy as np

from gvar.models.form import Form
from gvar.models.system import System, are_finite


def test_a_form_with_another_system_keeps_every_other_field():
    form = Form(*(object() for _ in fields(Form)))
    expected = replace(form, system="system", origin="origin", estimator=None, model_number=None)
    assert vars(form.with_system("system", "origin")) == vars(expected)


def test_members_are_copies_and_are_finite_or_not_one_by_one():
    rng = np.random.default_rng(0)
    shapes = (3, 2, 2, 2), (3, 2, 2), (3, 2, 1)
    batch = System(*(rng.normal(size=shape) for shape in shapes), unit_roots=1)
    batch.coefs[0, 1, 1, 0] = np.nan
    batch.sigma[2, 0, 1] = np.inf
    members = batch.members()
    assert are_finite(members).tolist() == [False, True, False]
    for index, member in enumerate(members):
        np.testing.assert_equal(vars(member), vars(batch[index]))
        assert not np.shares_memory(member.coefs, batch.coefs)
