import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

function der(tag: number, ...parts: (Buffer | string)[]) {
  const content = Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'hex') : part)));
  const length = content.length < 128 ? [content.length] : [0x81, content.length];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}

/** A self-signed Ed25519 certificate for 127.0.0.1 (RFC 5280), written out here because Node has no maker of them. */
export function selfSignedCertificate() {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const sequence = (...parts: (Buffer | string)[]) => der(0x30, ...parts);
  const algorithm = sequence(der(0x06, '2b6570'));
  const name = sequence(der(0x31, sequence(der(0x06, '550403'), der(0x0c, Buffer.from('t')))));
  const validity = sequence(der(0x17, Buffer.from('200101000000Z')), der(0x17, Buffer.from('491231000000Z')));
  const alternativeName = sequence(der(0x06, '551d11'), der(0x04, sequence(der(0x87, '7f000001'))));
  const key = publicKey.export({ type: 'spki', format: 'der' });
  const signed = sequence(
    der(0xa0, '020102'),
    '020101',
    algorithm,
    name,
    validity,
    name,
    key,
    der(0xa3, sequence(alternativeName)),
  );
  const certificate = sequence(signed, algorithm, der(0x03, '00', sign(null, signed, privateKey)));
  return {
    cert: new X509Certificate(certificate).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
}
