//! Why a call was not answered from the cache, its reply not stored, or a write not delivered.

use serde::{Serialize, Serializer};

macro_rules! reasons {
    ($($name:ident $word:literal $meaning:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Reason {
            $(#[doc = $meaning] $name,)*
            /// A word that a newer Presoak has stored in the same database.
            Unrecognised,
        }

        impl Reason {
            /// Those that this Presoak gives.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// Its name in `Cache-Status`, SQL, the trace and the metrics.
            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$name => $word,)*
                    Self::Unrecognised => "unrecognised",
                }
            }

            pub fn meaning(self) -> &'static str {
                match self {
                    $(Self::$name => $meaning,)*
                    Self::Unrecognised => "a newer Presoak knows why",
                }
            }

            /// The empty word stands for no reason.
            pub(crate) fn from_word(word: &str) -> Option<Self> {
                match word {
                    "" => None,
                    $($word => Some(Self::$name),)*
                    _ => Some(Self::Unrecognised),
                }
            }
        }
    };
}

reasons! {
    Write "write" "the operation is not in `reads`",
    Observe "observe" "the read is in observe mode",
    ActionMismatch "action-mismatch" "the action names one operation and the Body another",
    Ambiguous "unknown-operation" "neither the Body nor the action tells which operation this is",
    NotXml "not-xml" "the request is not XML",
    EmptyRequest "empty-request" "the request has no body",
    Multipart "multipart" "the request has attachments",
    Encrypted "encrypted-request" "the request is encrypted",
    Signed "signed-request" "the request is signed",
    ConnectionLogin "connection-login" "NTLM or Negotiate logs the connection in, not the request",
    PasswordDigest "password-digest" "only the partner can check a password digest",
    OneWay "one-way" "the call is one-way",
    ReplyTo "reply-to" "the reply is to be sent to another address",
    ReliableMessaging "reliable-messaging" "the message is part of a reliable sequence",
    Transaction "transaction" "the message is part of a transaction",
    Instruction "processing-instruction" "the request holds a processing instruction",
    Fault "fault" "the reply is a fault",
    Outage "outage" "the partner reported an outage",
    Status "status" "the reply's HTTP status is not 200",
    NotSoap "not-soap" "the reply is not a whole envelope in the request's SOAP version",
    EmptyReply "empty-reply" "the reply's Body is empty",
    SignedReply "signed-reply" "the reply is signed or encrypted",
    MultipartReply "multipart-reply" "the reply has attachments",
    Unless "unless" "the reply matches `unless`",
    Expired "expired" "the time that `expires_from` finds in the reply has passed",
    UnreadableExpiry "unreadable-expiry" "what `expires_from` finds in the reply is neither a time nor a duration",
    CacheControl "cache-control" "a `Cache-Control` header forbids storing the reply",
    Echo "echo" "the reply repeats a value that is left out of the key, where it cannot be replaced",
    Challenge "challenge" "the partner has just asked this read for Basic credentials",
    RefusedCredentials "refused-credentials" "the partner has refused this account's credentials",
    TooLarge "too-large" "the reply is larger than `max_reply` or `max_size`, or other large replies left no room for it",
    Invalidated "invalidated" "the entry was invalidated or replaced while it was fetched",
    Database "database" "the database cannot be used",
    Unreachable "unreachable" "there is no connection to the partner",
    TimedOut "timeout" "the partner did not answer within `timeout`",
    CutOff "cut-off" "the connection broke before the reply was whole",
    Down "down" "the partner is down",
    Offline "offline" "an operator has taken the service offline",
    Busy "busy" "`max_concurrent` calls were in flight to the partner for as long as the call could wait",
    Crowded "crowded" "the calls that wait for this service have its whole share of `max_connections`",
    HungUp "hung-up" "the caller hung up before it had its answer",
    Closed "closed" "the partner's window is closed",
    Queued "queued-write" "a write in `presoak queue list` has to reach the partner first",
    QueueFull "queue-full" "the write queue has reached `max_queue`",
    NotStoredAtHub "not-stored-at-hub" "the hub did not store the reply",
    HubRefused "hub-refused" "the hub refused the call",
    MaybeQueued "maybe-queued" "the database went away while the write was being queued",
    Interrupted "interrupted" "its sender stopped while it was on its way",
    Undecryptable "undecryptable" "it cannot be decrypted with this process's `secret_file`",
    BadRequest "bad-request" "the request cannot be read, or is past a limit",
}

impl Serialize for Reason {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.word())
    }
}
