//! Each of Presoak's promises as a scenario: a scripted partner, a few client steps, exact counts.

// What the scenarios share.
mod advising;
mod fixtures;
mod setup;

// `init`, `rewrite` and `restore`.
mod active_bpel;
mod annotations;
mod deployable;
mod descriptors;
mod dialects;
mod init;
mod inputs;
mod open_esb;
mod oracle;
mod outputs;
mod read_guesses;
mod recorded;
mod shared_names;
mod skips;

// Calls.
mod addressing;
mod cache_control;
mod callers;
mod challenges;
mod closing;
mod connection_logins;
mod cookies;
mod echoes;
mod echoes_at_random;
mod engine_calls;
mod expires_from;
mod good_once;
mod invalidation;
mod key_files;
mod keys;
mod large_replies;
mod limits;
mod model;
mod mtom;
mod old_servers;
mod other_bodies;
mod own_paths;
mod reads;
mod replies;
mod revalidation;
mod slow_replies;
mod spelling;
mod tls;
mod transport;
mod ways_in;
mod wsdl_queries;

// Outages and the write queue.
mod clock_steps;
mod connections;
mod crashes;
mod default_replies;
mod deliveries;
mod held_reads;
mod outages;
mod queue;
mod queue_probes;
mod redirects;
mod repeats;
mod secrets;
mod sqlite_faults;
mod timeouts;

// Background work.
mod budget;
mod counts;
mod edge;
mod edge_queue;
mod edge_removals;
mod hoarding;
mod plans;
mod prefetch;
mod refresh;
mod rhythms;
mod tracer;
mod worth;

// Observing, and advice.
mod advice_edits;
mod advice_on_expiry;
mod advice_on_keys;
mod advice_on_writes;
mod evidence;
mod modes;

// Operating.
mod admin;
mod check;
mod commands;
mod logins;
mod manual;
mod rekeying;
mod reload;
mod store;
mod structure;
