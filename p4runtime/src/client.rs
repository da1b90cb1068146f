//! A connection to one device. Reading needs no arbitration, and disturbs no other controller.

use std::collections::BTreeMap;
use std::time::Duration;

use tonic::Code;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use crate::proto::get_forwarding_pipeline_config_request::ResponseType;
use crate::proto::p4_runtime_client::P4RuntimeClient;
use crate::proto::{
    CounterData, CounterEntry, DirectCounterEntry, Entity, ForwardingPipelineConfig,
    GetForwardingPipelineConfigRequest, ReadRequest, TableEntry, entity,
};
use crate::{Error, Schema};

/// A switch that has answered once may take this long over a request, such as a pipeline push.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);
/// BMv2 answers a read with a single message, however many entries there are.
const MAX_MESSAGE_BYTES: usize = 256 << 20;
/// A failed batch reports on every update in the trailers, which are otherwise held to 16 KiB.
const MAX_TRAILER_BYTES: u32 = 4 << 20;

/// A connection to one device of a P4Runtime server.
#[derive(Clone, Debug)]
pub struct Client {
    pub(crate) rpc: P4RuntimeClient<Channel>,
    pub(crate) channel: Channel,
    pub(crate) device_id: u64,
}

/// How to secure a connection.
#[derive(Clone, Debug)]
pub struct Tls(ClientTlsConfig);

impl Tls {
    /// Trusts servers whose certificates come from this authority, given in PEM.
    pub fn trusting(authority: &str) -> Self {
        Self(ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority)))
    }

    /// Also shows the server a certificate, for mutual TLS.
    pub fn with_identity(self, certificate: &str, key: &str) -> Self {
        Self(self.0.identity(Identity::from_pem(certificate, key)))
    }
}

/// A gRPC connection to `host:port`, for P4Runtime or any other service of a switch.
pub async fn channel(address: &str, tls: Option<&Tls>) -> Result<Channel, Error> {
    let endpoint = match tls {
        Some(Tls(config)) => {
            Endpoint::from_shared(format!("https://{address}"))?.tls_config(config.clone())?
        }
        None => Endpoint::from_shared(format!("http://{address}"))?,
    };
    Ok(endpoint.http2_max_header_list_size(MAX_TRAILER_BYTES).connect().await?)
}

pub(crate) async fn with_timeout<T>(
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    within(REQUEST_TIMEOUT, work).await
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    tokio::time::timeout(limit, work).await.map_err(|_| Error::Timeout(limit))?
}

impl Client {
    /// Connects to `host:port`, and makes sure within `deadline` that a server answers a request
    /// there. Connecting alone proves little: the kernel accepts even for a process that is frozen.
    pub async fn connect(address: &str, device_id: u64, deadline: Duration) -> Result<Self, Error> {
        Self::connect_with(address, device_id, deadline, None).await
    }

    /// Connects as [`connect`](Self::connect) does, over TLS if that is given.
    pub async fn connect_with(
        address: &str,
        device_id: u64,
        deadline: Duration,
        tls: Option<&Tls>,
    ) -> Result<Self, Error> {
        within(deadline, async {
            let channel = channel(address, tls).await?;
            let rpc = P4RuntimeClient::new(channel.clone());
            let rpc = rpc.max_decoding_message_size(MAX_MESSAGE_BYTES);
            let client = Self { rpc, channel, device_id };
            client.cookie().await?;
            Ok(client)
        })
        .await
    }

    /// The cookie of the pipeline that the device runs, if it has one.
    pub async fn cookie(&self) -> Result<Option<u64>, Error> {
        let config = self.config(ResponseType::CookieOnly).await?;
        Ok(config.and_then(|config| config.cookie).map(|cookie| cookie.cookie))
    }

    /// The P4Info of the pipeline that the device runs, if it has one.
    pub async fn schema(&self) -> Result<Option<Schema>, Error> {
        let config = self.config(ResponseType::P4infoAndCookie).await?;
        Ok(config.and_then(|config| config.p4info).map(Schema::from))
    }

    async fn config(&self, parts: ResponseType) -> Result<Option<ForwardingPipelineConfig>, Error> {
        let request = GetForwardingPipelineConfigRequest {
            device_id: self.device_id,
            response_type: parts.into(),
        };
        with_timeout(async {
            match self.rpc.clone().get_forwarding_pipeline_config(request).await {
                Ok(response) => Ok(response.into_inner().config),
                Err(status) if status.code() == Code::FailedPrecondition => Ok(None),
                Err(status) => Err(status.into()),
            }
        })
        .await
    }

    /// Every entry of every table, [normalized](crate::normalize).
    pub async fn table_entries(&self) -> Result<Vec<TableEntry>, Error> {
        self.entries_of(&[0]).await
    }

    /// Every entry of some tables, [normalized](crate::normalize). The id 0 means all tables.
    pub async fn entries_of(&self, table_ids: &[u32]) -> Result<Vec<TableEntry>, Error> {
        self.entries_like(whole_tables(table_ids)).await
    }

    /// Like [`entries_of`](Self::entries_of), but hands each entry to `visit` as it arrives, so that a
    /// large table is never in memory whole.
    pub async fn visit_entries_of(
        &self,
        table_ids: &[u32],
        visit: impl FnMut(TableEntry),
    ) -> Result<(), Error> {
        self.visit_entries_like(whole_tables(table_ids), visit).await
    }

    /// The entries with the tables and keys of these, [normalized](crate::normalize). One without a
    /// key stands for its whole table. Some servers fail the read if an entry is missing.
    pub async fn entries_like(&self, wanted: Vec<TableEntry>) -> Result<Vec<TableEntry>, Error> {
        let mut entries = Vec::new();
        self.visit_entries_like(wanted, |entry| entries.push(entry)).await?;
        Ok(entries)
    }

    async fn visit_entries_like(
        &self,
        wanted: Vec<TableEntry>,
        mut visit: impl FnMut(TableEntry),
    ) -> Result<(), Error> {
        let key = |entry| TableEntry { action: None, ..entry }.into();
        let visit = |entity| match entity {
            entity::Entity::TableEntry(mut entry) if !entry.is_default_action => {
                crate::normalize(&mut entry);
                visit(entry);
            }
            _ => {}
        };
        self.visit(wanted.into_iter().map(key).collect(), visit).await
    }

    /// The packet count of each cell of a counter, by index.
    pub async fn packet_counts(&self, counter_id: u32) -> Result<BTreeMap<i64, i64>, Error> {
        let wanted = CounterEntry { counter_id, ..CounterEntry::default() };
        let cells = self.read(entity::Entity::CounterEntry(wanted)).await?;
        let counts = cells.filter_map(|entity| match entity {
            entity::Entity::CounterEntry(cell) => {
                Some((cell.index?.index, cell.data.unwrap_or_default().packet_count))
            }
            _ => None,
        });
        Ok(counts.collect())
    }

    /// Each entry of a table that has a direct counter, with its count.
    #[doc(hidden)]
    pub async fn entry_counts(
        &self,
        table_id: u32,
    ) -> Result<Vec<(TableEntry, CounterData)>, Error> {
        let mut counts = Vec::new();
        // BMv2 reads a direct counter only by its entry's key.
        for entry in self.entries_of(&[table_id]).await? {
            let key = TableEntry { action: None, ..entry.clone() };
            let wanted = DirectCounterEntry { table_entry: Some(key), data: None };
            let wanted = Entity { direct_counter_entry: Some(wanted.into()), ..Entity::default() };
            let mut data = None;
            self.visit_messages(vec![wanted], |found| {
                data = found.direct_counter_entry.and_then(|counter| counter.data);
            })
            .await?;
            counts.push((entry, data.unwrap_or_default()));
        }
        Ok(counts)
    }

    /// The entities that match `wanted`, in which an id of 0 or an empty key matches all.
    pub async fn read(
        &self,
        wanted: entity::Entity,
    ) -> Result<impl Iterator<Item = entity::Entity> + use<>, Error> {
        let mut entities = Vec::new();
        self.visit(vec![wanted.into()], |entity| entities.push(entity)).await?;
        Ok(entities.into_iter())
    }

    async fn visit(
        &self,
        entities: Vec<Entity>,
        mut visit: impl FnMut(entity::Entity),
    ) -> Result<(), Error> {
        self.visit_messages(entities, |found| found.entity.into_iter().for_each(&mut visit)).await
    }

    async fn visit_messages(
        &self,
        entities: Vec<Entity>,
        mut visit: impl FnMut(Entity),
    ) -> Result<(), Error> {
        let request = ReadRequest { device_id: self.device_id, entities };
        with_timeout(async {
            let mut responses = self.rpc.clone().read(request).await?.into_inner();
            while let Some(response) = responses.message().await? {
                response.entities.into_iter().for_each(&mut visit);
            }
            Ok(())
        })
        .await
    }
}

/// What to ask for in a read, to get every entry of some tables.
fn whole_tables(ids: &[u32]) -> Vec<TableEntry> {
    ids.iter().map(|&table_id| TableEntry { table_id, ..TableEntry::default() }).collect()
}
