import type { InstanceRecord, Metadata } from '@rookery/protocol';

/** The size of an entry's objects, without their strings. */
const ENTRY_BYTES = 1024;
/** The size of a slot in the metadata's map, and of the headers of two strings. */
const METADATA_ENTRY_BYTES = 96;
/** One character outside Latin-1 makes V8 store every character of a string in two bytes. */
const CHARACTER_BYTES = 2;

/** A high estimate of a record's memory. Records differ a hundredfold in size, so counting them bounds nothing. */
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
