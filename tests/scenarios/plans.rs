//! Plans: what `rewrite` reads from a process, and prefetching by it.

use presoak_test_support::{Post, World, request};

use crate::setup::{FAST, PREFETCH};

/// Copies the key that the process was started with.
pub const KEY: &str = "<from>string($input.body/t:Key)</from>";

/// An activity that copies `from` to a request's `Code`, and invokes the operation.
pub fn invoke(operation: &str, from: &str) -> String {
    linked_invoke(operation, from, "")
}

/// `links` are the activity's `sources` and `targets` in a flow.
fn linked_invoke(operation: &str, from: &str, links: &str) -> String {
    format!(
        "<sequence>{links}<assign><copy>{from}<to variable='in{operation}' part='body' query='/t:{operation}/t:Code'/></copy></assign>\
         <invoke partnerLink='Rates' operation='{operation}' inputVariable='in{operation}' outputVariable='out{operation}'/></sequence>"
    )
}

pub fn process(activities: &[String]) -> String {
    let activities = activities.concat();
    format!(
        "<process name='Quote' xmlns='http://docs.oasis-open.org/wsbpel/2.0/process/executable' xmlns:t='urn:test'>\
         <partnerLinks><partnerLink name='Rates' partnerRole='r'/></partnerLinks>\
         <sequence><receive variable='input'/>{activities}</sequence></process>"
    )
}

/// Rewrites a process with these activities from `in/` to `out/`, and serves with its plan.
async fn planned(activities: &[String]) -> World {
    let mut world = World::unstarted();
    world.folder.write("in/Quote.bpel", process(activities));
    let settings = format!("{PREFETCH}{FAST}partner_links = 'Rates'\n[prefetch]\nplans = ['out']");
    world.configure("", "", &settings);
    world.folder.run(&["rewrite", "in", "--out", "out"]).ok();
    world.start().await;
    world
}

/// Makes each call, an operation and a `Code`, as the process. Returns which of them hit.
async fn run(world: &World, calls: &[(&str, &str)]) -> Vec<bool> {
    let mut hits = Vec::new();
    for (operation, code) in calls {
        let post = Post::new(world.url("/soap/rates/Quote"), request(operation, code));
        hits.push(post.send().await.is_hit());
        world.until_prefetched().await;
    }
    hits
}

fn every_structure() -> Vec<String> {
    let from_b =
        "<from expression=\"bpws:getVariableData('outGetB', 'body', '/t:Answer/t:Number')\"/>";
    let target = linked_invoke("GetC", from_b, "<targets><target linkName='l'/></targets>");
    let source = linked_invoke(
        "GetB",
        "<from variable='key'/>",
        "<sources><source linkName='l'/></sources>",
    );
    let then = invoke("GetD", "<from>'EUR'</from>");
    let otherwise = invoke("Set", "<from>concat($key, '\"')</from>");
    let on_message = invoke("GetE", "<from variable='more' part='p'/>");
    let each = invoke(
        "GetF",
        "<from>$outGetA.body/t:Item[position() = $i]/@id</from>",
    );
    vec![
        format!("<assign><copy>{KEY}<to variable='key'/></copy></assign>"),
        invoke("GetA", KEY),
        format!("<flow><links><link name='l'/></links>{target}{source}</flow>"),
        format!("<if><condition>1</condition>{then}<else>{otherwise}</else></if>"),
        format!("<pick><onMessage variable='more'>{on_message}</onMessage></pick>"),
        format!("<forEach><scope>{each}</scope></forEach>"),
    ]
}

#[tokio::test]
async fn a_plan_has_the_order_and_the_copies_through_every_structure() {
    let world = planned(&every_structure()).await;
    let said = world.folder.run(&["plan"]).ok();
    assert_eq!(world.folder.run(&["plan", "in"]).ok(), said);
    insta::assert_snapshot!(said + &world.folder.run(&["plan", "--dot"]).ok());
}

#[tokio::test]
async fn restore_removes_the_plan() {
    let world = planned(&every_structure()).await;
    world.folder.run(&["restore", "out", "--out", "back"]).ok();
    assert_eq!(world.folder.tree("back"), world.folder.tree("in"));
}

#[tokio::test]
async fn with_a_plan_the_second_run_is_prefetched() {
    let world = planned(&[
        invoke("GetA", KEY),
        invoke("GetB", KEY),
        invoke("GetC", "<from>$outGetA.body/t:Number</from>"),
        invoke("GetD", "<from>'EUR'</from>"),
    ])
    .await;
    world
        .partner
        .script(|call| call.answer(&format!("<Number>n{}</Number>", call.field("Code"))));
    let first = [
        ("GetA", "1"),
        ("GetB", "1"),
        ("GetC", "n1"),
        ("GetD", "EUR"),
    ];
    assert_eq!(run(&world, &first).await, [false; 4]);
    world.skip("1h");
    let second = [
        ("GetA", "2"),
        ("GetB", "2"),
        ("GetC", "n2"),
        ("GetD", "EUR"),
    ];
    assert_eq!(run(&world, &second).await, [false, true, true, true]);
    assert_eq!(world.partner.calls(), 8);
}

#[tokio::test]
async fn nothing_is_prefetched_across_a_write_that_the_plan_may_make() {
    let maybe_write = format!("<if><condition>1</condition>{}</if>", invoke("Set", KEY));
    let world = planned(&[invoke("GetA", KEY), maybe_write, invoke("GetB", KEY)]).await;
    for key in ["k", "l", "m", "n", "o"] {
        let hits = run(&world, &[("GetA", key), ("GetB", key)]).await;
        assert_eq!(hits, [false; 2]);
    }
    assert_eq!(world.partner.calls(), 10);
}
