import { JsonEncoder } from './json-encoder.js';
import { XmlEncoder } from './xml-encoder.js';

export const ENCODERS = {
  json: { full: new JsonEncoder(false), compact: new JsonEncoder(true) },
  xml: { full: new XmlEncoder(false), compact: new XmlEncoder(true) },
} as const;
