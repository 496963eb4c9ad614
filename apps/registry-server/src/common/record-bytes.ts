import type { InstanceRecord, Metadata } from '@rookery/protocol';

/** The objects of an entry, without their texts. */
const ENTRY_BYTES = 1024;
/** A slot in the map, and the headers of two texts. */
const METADATA_ENTRY_BYTES = 96;
/** One character outside Latin-1 makes a whole text take this much. */
const CHARACTER_BYTES = 2;

/** A generous estimate of the memory that keeping a record takes. Records differ a hundredfold, so a count bounds nothing. */
export function recordBytes(record: InstanceRecord): number {
  let bytes = ENTRY_BYTES + metadataBytes(record.metadata) + metadataBytes(record.dataCenterInfo.metadata);
  for (const name in record) {
    const value = record[name as keyof InstanceRecord];
    if (typeof value === 'string') bytes += CHARACTER_BYTES * value.length;
  }
  return bytes;
}

function metadataBytes(metadata: Metadata | undefined): number {
  let bytes = 0;
  for (const key in metadata)
    bytes += METADATA_ENTRY_BYTES + CHARACTER_BYTES * (key.length + (metadata[key]?.length ?? 0));
  return bytes;
}
