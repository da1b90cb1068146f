//! The ids of the chip's fixed tables, which are the same under every P4 program.
//!
//! BF Runtime can describe them, but not once a pipeline has been pushed over P4Runtime: its
//! GetForwardingPipelineConfig then looks for files that the push did not leave. So they are stated
//! here, as the driver's own JSON files give them.

pub(super) struct Table(pub(super) u32);

/// A field's id, and its width in bytes if it holds a number.
pub(super) struct Field(pub(super) u32, pub(super) usize);

/// `$PORT`, by SDK port.
pub(super) const PORT: Table = Table(4_278_255_617);
pub(super) const PORT_UP: Field = Field(25, 0);

/// `pktgen.port_cfg`, by SDK port.
pub(super) const GENERATOR_PORT: Table = Table(4_278_386_689);
pub(super) const PKTGEN_ENABLE: Field = Field(2, 0);
pub(super) const CLEAR_PORT_DOWN_ENABLE: Field = Field(4, 0);

/// `pktgen.app_cfg`, by application.
pub(super) const APPLICATION: Table = Table(4_278_386_690);
pub(super) const TRIGGER_PORT_DOWN: u32 = 3;
pub(super) const APP_ENABLE: Field = Field(12, 0);
pub(super) const PKT_LEN: Field = Field(13, 2);
pub(super) const PKT_BUFFER_OFFSET: Field = Field(14, 2);
pub(super) const PIPE_LOCAL_SOURCE_PORT: Field = Field(15, 4);
pub(super) const INCREMENT_SOURCE_PORT: Field = Field(16, 0);
pub(super) const BATCH_COUNT_CFG: Field = Field(17, 2);
pub(super) const PACKETS_PER_BATCH_CFG: Field = Field(18, 2);
/// Only on Tofino 2.
pub(super) const PORT_MASK_SEL: Field = Field(3, 4);
/// Only on Tofino 2.
pub(super) const ASSIGNED_CHNL_ID: Field = Field(28, 1);

/// `pktgen.pkt_buffer`, by offset and size.
pub(super) const PACKET_BUFFER: Table = Table(4_278_386_691);
pub(super) const BUFFER: Field = Field(1, 0);

/// `pktgen.port_mask`, by the mask's number. Only Tofino 2 has it.
pub(super) const PORT_MASK: Table = Table(4_278_386_692);
pub(super) const MASK: Field = Field(1, 0);
