// Runs one of wolfSSL's SAKKE or ECCSI operations. Bytes are in hex.
//
//   judge verify KPAK ID MESSAGE SIGNATURE
//   judge decapsulate Z ID RSK DATA         prints the secret
//   judge encapsulate Z ID SECRET           prints the data
//   judge time Z ID COUNT IDENTITIES        prints the CPU time of COUNT encapsulations
#include <wolfssl/options.h> // It must come first.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>

enum { POINT_SIZE = 257, SECRET_SIZE = 16 };
enum { WARM_UP = 3 }; // wolfSSL builds a table for a point when it meets it again.

#define CHECK(call) check(call, #call)

static void check(int code, const char *what) {
  if (code != 0) {
    fprintf(stderr, "%s: %d\n", what, code);
    exit(1);
  }
}

typedef struct {
  byte *data;
  word32 size;
} Bytes;

static Bytes from_hex(const char *text) {
  Bytes b = {malloc(strlen(text) / 2 + 1), strlen(text) / 2};
  for (word32 i = 0; i < b.size; i++) {
    CHECK(sscanf(text + 2 * i, "%2hhx", &b.data[i]) != 1);
  }
  return b;
}

static void print_hex(const byte *data, int size) {
  for (int i = 0; i < size; i++) {
    printf("%02x", data[i]);
  }
}

static void verify(Bytes kpak, Bytes id, Bytes message, Bytes signature) {
  static EccsiKey key;
  ecc_point *pvt = wc_ecc_new_point();
  byte hs[WC_MAX_DIGEST_SIZE], hs_size = sizeof hs;
  int verified = 0;
  CHECK(wc_InitEccsiKey(&key, NULL, INVALID_DEVID));
  CHECK(wc_ImportEccsiPublicKey(&key, kpak.data, kpak.size, 0));
  CHECK(wc_DecodeEccsiPvtFromSig(&key, signature.data, signature.size, pvt));
  CHECK(wc_HashEccsiId(&key, WC_HASH_TYPE_SHA256, id.data, id.size, pvt, hs, &hs_size));
  CHECK(wc_SetEccsiHash(&key, hs, hs_size));
  CHECK(wc_VerifyEccsiHash(&key, WC_HASH_TYPE_SHA256, message.data, message.size, signature.data, signature.size, &verified));
  CHECK(!verified);
}

static SakkeKey *sakke_key(Bytes z, Bytes id) {
  static SakkeKey key;
  CHECK(wc_InitSakkeKey_ex(&key, 128, ECC_SAKKE_1, NULL, INVALID_DEVID));
  CHECK(wc_ImportSakkePublicKey(&key, z.data, z.size, 0));
  CHECK(wc_SetSakkeIdentity(&key, id.data, id.size));
  return &key;
}

static void decapsulate(SakkeKey *key, Bytes encoded_rsk, Bytes data) {
  ecc_point *rsk = wc_ecc_new_point();
  CHECK(data.size != POINT_SIZE + SECRET_SIZE);
  CHECK(wc_DecodeSakkeRsk(key, encoded_rsk.data, encoded_rsk.size, rsk));
  CHECK(wc_SetSakkeRsk(key, rsk, NULL, 0));
  byte *hint = data.data + POINT_SIZE; // It turns into the secret.
  CHECK(wc_DeriveSakkeSSV(key, WC_HASH_TYPE_SHA256, hint, SECRET_SIZE, data.data, POINT_SIZE));
  print_hex(hint, SECRET_SIZE);
}

static void encapsulate_into(byte *data, SakkeKey *key, const byte *secret) {
  word16 size = POINT_SIZE;
  memcpy(data + POINT_SIZE, secret, SECRET_SIZE); // It turns into the hint.
  CHECK(wc_MakeSakkeEncapsulatedSSV(key, WC_HASH_TYPE_SHA256, data + POINT_SIZE, SECRET_SIZE, data, &size));
}

static void encapsulate(SakkeKey *key, Bytes secret) {
  byte data[POINT_SIZE + SECRET_SIZE];
  CHECK(secret.size != SECRET_SIZE);
  encapsulate_into(data, key, secret.data);
  print_hex(data, sizeof data);
}

static void time_encapsulations(SakkeKey *key, Bytes id, int count, int identities) {
  byte data[POINT_SIZE + SECRET_SIZE], secret[SECRET_SIZE] = {0};
  clock_t start = 0;
  for (int i = 0; i < WARM_UP + count; i++) {
    if (i == WARM_UP) {
      start = clock();
    }
    int identity = i % identities;
    memcpy(id.data + id.size - sizeof identity, &identity, sizeof identity);
    memcpy(secret, &i, sizeof i);
    CHECK(wc_SetSakkeIdentity(key, id.data, id.size));
    encapsulate_into(data, key, secret);
  }
  printf("%.0fns", (clock() - start) * 1e9 / CLOCKS_PER_SEC);
}

int main(int argc, char **argv) {
  CHECK(argc < 5);
  CHECK(wolfCrypt_Init());
  const char *operation = argv[1];
  Bytes public_key = from_hex(argv[2]), id = from_hex(argv[3]);
  if (strcmp(operation, "encapsulate") == 0) {
    encapsulate(sakke_key(public_key, id), from_hex(argv[4]));
    return 0;
  }
  CHECK(argc != 6);
  if (strcmp(operation, "verify") == 0) {
    verify(public_key, id, from_hex(argv[4]), from_hex(argv[5]));
  } else if (strcmp(operation, "decapsulate") == 0) {
    decapsulate(sakke_key(public_key, id), from_hex(argv[4]), from_hex(argv[5]));
  } else {
    CHECK(strcmp(operation, "time"));
    time_encapsulations(sakke_key(public_key, id), id, atoi(argv[4]), atoi(argv[5]));
  }
  return 0;
}
