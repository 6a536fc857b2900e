use super::{Guess, guess_by_names};

/// Each name is the only operation of its service.
#[track_caller]
fn assert_each(names: &str, is_expected: fn(&Guess) -> bool) {
    for name in names.split_whitespace() {
        let guess = guess_by_names(&[name]).remove(0);
        assert!(is_expected(&guess), "{name}: {guess:?}");
    }
}

#[track_caller]
fn assert_reads(names: &str) {
    assert_each(names, |guess| *guess == Guess::Read);
}

#[track_caller]
fn assert_no_queries(names: &str) {
    assert_each(names, |guess| *guess == Guess::NoQuery);
}

#[track_caller]
fn assert_doubts(names: &str, reason: &str) {
    for name in names.split_whitespace() {
        assert_doubt(&[name], reason);
    }
}

/// The first operation is in doubt.
#[track_caller]
fn assert_doubt(names: &[&str], reason: &str) {
    let guess = guess_by_names(names).remove(0);
    let has_reason = matches!(&guess, Guess::InDoubt(given) if given.contains(reason));
    assert!(has_reason, "{names:?}: {guess:?}");
}

#[test]
fn a_query_verb_makes_a_read_wherever_it_stands() {
    assert_reads("GetRate find_business listAll checkVat lookUp GETNews getquote");
    assert_reads("Invoice_GetTotal ParcelLookup OrderSearch BAPI_VENDOR_GETDETAIL");
}

#[test]
fn a_query_verb_of_another_language_makes_a_read() {
    assert_reads("consultarSaldo obterCliente rechercherCommune cercaComune leseKonto Adresssuche");
    assert_reads("geefZaak hentPerson hämtaKund haeYritys pobierzKurs BorçSorgula ПолучитьКурс");
}

#[test]
fn a_name_without_a_query_verb_is_no_query() {
    assert_no_queries("process getaway listen setRate BookFlight convertLead");
}

#[test]
fn a_change_verb_before_a_query_word_makes_a_write() {
    assert_no_queries("addList saveSearch markAsRead checkOut checkInBaggage agendarConsulta");
}

#[test]
fn a_change_verb_after_a_query_verb_is_a_doubt() {
    let names = "findOrCreate findByIdAndDelete getUserForUpdate getAndForget SorguKaydet \
                 hasKayitSorguKapat";
    assert_doubts(names, "changes something");
}

#[test]
fn a_question_about_a_change_is_a_read() {
    assert_reads("canDelete hasRightToEdit getCancelReasons");
}

#[test]
fn what_is_new_each_time_is_a_doubt() {
    let names = "getUUID getRandomPrice get_authToken getSession GetJWT GetAccessKey getTicket \
                 getLastInvoiceNumber getUploadUrl obtenerSemilla";
    assert_doubts(names, "new on each call");
    assert_doubts("GetTime getServerDateAndTime checkHealth", "time or health");
}

#[test]
fn a_parameter_or_a_fact_is_no_doubt() {
    assert_reads("getRateByDate getTicketPrice getTimeZone getDueDate findUserByToken");
}

#[test]
fn a_poll_is_a_doubt() {
    let names = "getExportStatus checkStatus isJobDone getJob consultarSituacaoLote";
    assert_doubts(names, "poll");
}

#[test]
fn a_cursor_or_a_page_is_a_doubt() {
    assert_doubts(
        "searchMore getNextId readPrevious checkForUpdates",
        "cursor",
    );
    assert_doubts("listOrdersByPage", "pages");
}

#[test]
fn a_call_that_consumes_is_a_doubt() {
    assert_doubts("fetchMessages getUnreadLetters", "consume");
}

#[test]
fn a_call_that_starts_a_job_is_a_doubt() {
    assert_doubts("FindOrphans_Task asyncSearch", "start a job");
}

#[test]
fn siblings_cast_doubt_on_what_is_a_read_by_itself() {
    for (query, sibling, reason) in [
        ("search", "getSearchStatus", "start a job"),
        ("getScanStatus", "startScan", "poll"),
        ("getOrders", "acknowledgeOrder", "consume"),
        ("verifyPhone", "sendPhoneMessage", "good only once"),
    ] {
        assert_reads(query);
        assert_doubt(&[query, sibling], reason);
    }
}

#[test]
fn a_noun_names_a_read_unless_its_first_word_seems_to_be_a_verb() {
    assert_reads("ProductDetails PriceList");
    assert_eq!(guess_by_names(&["frobList", "frobItem"])[0], Guess::NoQuery);
}

#[test]
fn a_noun_that_looks_like_a_verb_leaves_a_read() {
    assert_reads("getStore getStoreHours getMarketData getEditor getAuftrag");
    assert_eq!(guess_by_names(&["Order_List", "Order_Get"])[0], Guess::Read);
}

#[test]
fn a_query_word_may_be_the_object_of_another_verb() {
    for names in [
        ["CloseInquiry", "GetCase"],
        ["FrobCustomerInfo", "GetCustomerInfo"],
        ["transferirConsulta", "Agenda"],
    ] {
        assert_eq!(guess_by_names(&names)[0], Guess::NoQuery, "{names:?}");
    }
}

#[test]
fn a_verb_that_also_means_to_give_is_a_doubt_with_what_is_given() {
    assert_doubts("gibAuftragFrei validerCommande", "changes something");
}

#[test]
fn select_reads_only_in_a_service_that_reads_by_it() {
    assert_eq!(guess_by_names(&["SelectSeat", "SelectRow"])[0], Guess::Read);
    assert_eq!(
        guess_by_names(&["SelectSeat", "GetSeats"])[0],
        Guess::NoQuery
    );
}

#[test]
fn a_prefix_that_all_names_share_is_passed_over() {
    assert_eq!(
        guess_by_names(&["xIsOpen", "xAdd", "xDrop"])[0],
        Guess::Read
    );
}
