//! A database that the release filled and was then killed on. Its config says what each service
//! holds.

mod entries;
pub mod open;
mod prefetch;
mod queue;
mod reports;
mod schema;

/// Makes two tests of each case. The one for PostgreSQL runs with `--ignored`, and fails without a
/// server.
macro_rules! on_each_database {
    ($($module:ident::$case:ident,)*) => {
        mod sqlite {
            $(
                #[tokio::test]
                async fn $case() {
                    super::$module::$case(super::open::Database::Sqlite).await;
                }
            )*
        }

        mod postgres {
            $(
                #[tokio::test]
                #[ignore = "needs PRESOAK_TEST_POSTGRES"]
                async fn $case() {
                    super::$module::$case(super::open::Database::Postgres).await;
                }
            )*
        }
    };
}

on_each_database! {
    entries::each_entry_hits_with_the_same_bytes,
    entries::entries_outlast_a_first_start_that_only_observes,
    entries::an_entry_keeps_its_age_and_expires,
    entries::a_matched_write_removes_only_its_entry,
    entries::entries_are_refreshed_with_their_own_requests,
    entries::a_wanted_read_is_fetched,
    entries::a_write_that_was_under_way_invalidates,
    prefetch::learned_rules_prefetch,
    prefetch::a_learned_sequence_prefetches,
    queue::waiting_writes_are_delivered_once_and_in_order,
    queue::a_write_that_was_being_sent_falls_into_doubt,
    queue::a_write_in_doubt_holds_the_next_until_it_is_cancelled,
    queue::a_rejected_write_can_be_retried,
    queue::an_offline_service_gets_no_call_until_it_is_online,
    queue::a_queued_write_fills_the_default_reply_of_its_read,
    reports::commands_show_what_the_release_showed,
    reports::the_api_shows_what_the_release_showed,
    reports::new_calls_add_to_the_released_counts,
    schema::released_migrations_keep_their_bytes,
    schema::released_migrations_keep_their_checksums,
    schema::the_same_settings_have_the_same_hashes,
}
