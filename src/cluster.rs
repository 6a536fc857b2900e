//! Has a command wait for the nodes that serve from its database.

use presoak_store::{LEASE, NodeId, Result, Role, Store};

/// A command is no node, so it waits for them all.
const NO_NODE: NodeId = NodeId(0);

/// Returns once no node can answer from a memory that lacks the changes that are committed now.
pub async fn wait_for_nodes(store: &Store) -> Result<()> {
    if let Some(processes) = &store.processes {
        // On SQLite, a process does not tell how far it has read. It reads at least once in a lease.
        if processes.has_other(None, Role::Serving) {
            tokio::time::sleep(LEASE).await;
        }
        return Ok(());
    }
    let position = store.log.position().await?;
    while store.nodes.is_any_behind(NO_NODE, position).await? {
        tokio::time::sleep(LEASE / 50).await;
    }
    Ok(())
}
