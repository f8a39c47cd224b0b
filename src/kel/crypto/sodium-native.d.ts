declare module 'sodium-native' {
  const sodium: {
    readonly crypto_box_SEALBYTES: number;
    crypto_box_seal(box: Uint8Array, message: Uint8Array, publicKey: Uint8Array): void;
    crypto_sign_ed25519_pk_to_curve25519(x25519Key: Uint8Array, ed25519Key: Uint8Array): void;
    crypto_hash_sha256(digest: Uint8Array, input: Uint8Array): void;
    crypto_sign_seed_keypair(publicKey: Uint8Array, secretKey: Uint8Array, seed: Uint8Array): void;
    crypto_sign_detached(signature: Uint8Array, message: Uint8Array, secretKey: Uint8Array): void;
    crypto_sign_verify_detached(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean;
  };
  export default sodium;
}
