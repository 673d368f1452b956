from types import MappingProxyType

from hil.identify import identification_job
from hil.identify.fitted_file import FILE_NAME
from hil.runner import Job
from hil.runs import RunKind


class Identification(RunKind):
    title = "Identification"
    summary = "fit the reference model to it"
    writes = MappingProxyType({FILE_NAME: "Fitted relay file"})

    def job(self) -> Job:
        return identification_job(self.relay, files=self.imported.files)
