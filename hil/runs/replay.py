from collections.abc import Sequence

from hil.replay import replay_job
from hil.runner import Job
from hil.runs.recording import OnRecording


class Replay(OnRecording):
    title = "Replay"
    summary = "what does it do on a recording?"

    def job(self) -> Job:
        loaded = self.load(only_needed=True)
        files = list(dict.fromkeys((*loaded.files, *self.imported.files)))
        warnings = list(dict.fromkeys((*loaded.warnings, *self.imported.notes)))
        return replay_job(loaded.stimulus, self.relay, files=files, warnings=warnings)

    def warnings(self) -> Sequence[str]:
        return ()  # the job shows them beside the verdict
