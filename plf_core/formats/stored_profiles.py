"""A case's own profiles as one compact file, for a run's record."""

import io
import zipfile

import numpy as np

from plf_core.errors import InputError
from plf_core.network.tables.profiles import CaseProfiles


def profile_bytes(profiles: CaseProfiles) -> bytes:
    arrays, file = profiles._asdict(), io.BytesIO()
    del arrays["fault"]
    np.savez(file, **arrays)
    return file.getvalue()


def profiles_from(data: bytes) -> CaseProfiles:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return CaseProfiles(**arrays)
    except (OSError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"the stored profiles are damaged ({error!s:.100})") from None
