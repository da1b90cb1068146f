//! `SetForwardingPipelineConfig`, with a P4Info that is already encoded. The generated request
//! would drop the parts of a P4Info that our types have no fields for.

use tonic::codegen::http::uri::PathAndQuery;
use tonic::transport::Channel;
use tonic_prost::ProstCodec;

use crate::Error;
use crate::proto::forwarding_pipeline_config::Cookie;
use crate::proto::{SetForwardingPipelineConfigResponse, Uint128};

const METHOD: &str = "/p4.v1.P4Runtime/SetForwardingPipelineConfig";

/// The same on the wire as `SetForwardingPipelineConfigRequest`.
#[derive(prost::Message)]
pub(crate) struct Request {
    #[prost(uint64, tag = "1")]
    pub(crate) device_id: u64,
    #[prost(message, optional, tag = "3")]
    pub(crate) election_id: Option<Uint128>,
    #[prost(int32, tag = "4")]
    pub(crate) action: i32,
    #[prost(message, optional, tag = "5")]
    pub(crate) config: Option<Config>,
}

/// The same on the wire as `ForwardingPipelineConfig`.
#[derive(prost::Message)]
pub(crate) struct Config {
    #[prost(bytes = "vec", optional, tag = "1")]
    pub(crate) p4info: Option<Vec<u8>>,
    #[prost(bytes = "vec", tag = "2")]
    pub(crate) p4_device_config: Vec<u8>,
    #[prost(message, optional, tag = "3")]
    pub(crate) cookie: Option<Cookie>,
}

pub(crate) async fn send(channel: Channel, request: Request) -> Result<(), Error> {
    let mut grpc = tonic::client::Grpc::new(channel);
    grpc.ready().await?;
    let codec = ProstCodec::<Request, SetForwardingPipelineConfigResponse>::default();
    grpc.unary(tonic::Request::new(request), PathAndQuery::from_static(METHOD), codec).await?;
    Ok(())
}

#[test]
fn a_switch_gets_what_our_types_leave_out() {
    use prost::Message;
    use prost_reflect::{DescriptorPool, DynamicMessage};

    let p4info = r#"
        tables { initial_default_action { action_id: 7 arguments { param_id: 1 value: "x" } } }
        type_info { error { members: "NoMatch" } }"#;
    let p4info = Some(crate::Schema::from_text(p4info).unwrap().encoded);
    let config = Some(Config { p4info, p4_device_config: b"code".into(), cookie: None });
    let election_id = Some(Uint128 { high: 0, low: 5 });
    let sent = Request { device_id: 2, election_id, action: 3, config }.encode_to_vec();

    let pool = DescriptorPool::decode(crate::DESCRIPTORS).unwrap();
    let request = pool.get_message_by_name("p4.v1.SetForwardingPipelineConfigRequest").unwrap();
    assert_eq!(
        DynamicMessage::decode(request, sent.as_slice()).unwrap().to_text_format(),
        "device_id:2,election_id{low:5},action:VERIFY_AND_COMMIT,config{p4info{tables:[{\
         initial_default_action{action_id:7,arguments:[{param_id:1,value:\"x\"}]}}],\
         type_info{error{members:[\"NoMatch\"]}}},p4_device_config:\"code\"}"
    );
}
