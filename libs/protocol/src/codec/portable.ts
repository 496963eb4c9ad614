import { quote } from '@rookery/support';
import { findTextField, type InstanceRecord, type Metadata } from '../model/instance-record.js';
import { InvalidRecordError } from './errors.js';
import { characterNotInXml, escapeName } from './xml-text.js';

const LONE_SURROGATE = /\p{Surrogate}/u;
/** Java's XML parser refuses a whole document for one longer name. */
const MAX_XML_NAME = 1000;
const LONGEST_ESCAPE = '_.0000'.length;

/**
 * Refuses a record that one of the two formats could not carry unchanged. JSON can hold control
 * characters and an empty key; XML cannot.
 */
export function assertPortable(record: InstanceRecord): void {
  const field = findTextField(record, characterNotInXml);
  if (field) throw notForXml(field.name, field.text);
  assertPortableMetadata(record.metadata);
  if (record.dataCenterInfo.metadata) assertPortableMetadata(record.dataCenterInfo.metadata);
}

export function isPortable(record: InstanceRecord): boolean {
  try {
    assertPortable(record);
    return true;
  } catch {
    return false;
  }
}

export function assertPortableMetadata(metadata: Metadata): void {
  for (const key in metadata) {
    const value = metadata[key] ?? '';
    if (key === '') throw new InvalidRecordError('A metadata key is empty');
    if (LONE_SURROGATE.test(key)) throw new InvalidRecordError('A metadata key is not valid Unicode');
    if (key.length * LONGEST_ESCAPE > MAX_XML_NAME && escapeName(key).length > MAX_XML_NAME) {
      throw new InvalidRecordError(
        `A metadata key is longer than ${MAX_XML_NAME} characters when written as XML`,
      );
    }
    if (key === '@class')
      throw new InvalidRecordError('The metadata key "@class" is reserved by the protocol');
    if (characterNotInXml(value)) throw notForXml(`The metadata value of ${quote(key)}`, value);
  }
}

function notForXml(field: string, text: string): InvalidRecordError {
  return new InvalidRecordError(`${field} holds ${characterNotInXml(text)}, which XML cannot carry`);
}
