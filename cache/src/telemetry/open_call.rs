//! Counts a call whose caller hangs up before it has its answer.

use jiff::Timestamp;

use crate::model::answer::Answer;
use crate::telemetry::counters::CallNames;
use crate::telemetry::recorder::Recorder;

/// A call that has no answer yet.
pub struct OpenCall<'a> {
    /// `None` once the call is recorded.
    recorder: Option<&'a Recorder>,
    names: CallNames<'a>,
    began: Timestamp,
}

impl<'a> OpenCall<'a> {
    pub fn new(recorder: &'a Recorder, names: CallNames<'a>, began: Timestamp) -> Self {
        Self {
            recorder: Some(recorder),
            names,
            began,
        }
    }

    pub fn record(mut self, answer: &Answer, ended: Timestamp) {
        if let Some(recorder) = self.recorder.take() {
            recorder.call(self.names, answer, self.began, ended);
        }
    }
}

impl Drop for OpenCall<'_> {
    fn drop(&mut self) {
        if let Some(recorder) = self.recorder {
            recorder.abandoned_call(self.names, self.began);
        }
    }
}
