// Verifies ECDSA P-256 signatures in two ways that node:crypto cannot: without importing the key first, which costs
// more than a verification, and with a table of multiples of a much-used key.
// OpenSSL has such a table for a curve's generator, so the key is made the generator of a copy of the curve.
// The arithmetic is that of the OpenSSL in Node. p256.ts declares these functions and is their only way in.
#define NAPI_VERSION 8
#define OPENSSL_SUPPRESS_DEPRECATED
#include <node_api.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/obj_mac.h>
#include <openssl/sha.h>
#include <stdbool.h>
#include <stdlib.h>

enum { SCALAR_SIZE = 32 };

struct table {
  EC_GROUP *curve, *by_key;
  EC_POINT *sum, *term;
  BN_CTX *numbers;
};

static void empty_table(struct table *table) {
  EC_POINT_free(table->sum);
  EC_POINT_free(table->term);
  EC_GROUP_free(table->by_key);
  EC_GROUP_free(table->curve);
  BN_CTX_free(table->numbers);
  *table = (struct table){0};
}

// Fails for a point that is not on the curve.
static bool fill_table(struct table *t, const uint8_t *point, size_t size) {
  return (t->numbers = BN_CTX_new()) && (t->curve = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1)) &&
         (t->by_key = EC_GROUP_dup(t->curve)) && (t->sum = EC_POINT_new(t->curve)) &&
         (t->term = EC_POINT_new(t->curve)) && EC_POINT_oct2point(t->curve, t->term, point, size, t->numbers) &&
         !EC_POINT_is_at_infinity(t->curve, t->term) &&
         EC_GROUP_set_generator(t->by_key, t->term, EC_GROUP_get0_order(t->curve), BN_value_one()) &&
         EC_GROUP_precompute_mult(t->by_key, t->numbers);
}

// ---- Inversion. OpenSSL's, made for numbers of any size, would be nearly half of a verification.

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error it needs a little-endian machine
#endif

struct u256 {
  unsigned __int128 low, high;
};

// Both return the carry.
static bool add(struct u256 *a, struct u256 b) {
  bool carry = __builtin_add_overflow(a->low, b.low, &a->low);
  bool over = __builtin_add_overflow(a->high, b.high, &a->high);
  return __builtin_add_overflow(a->high, carry, &a->high) || over;
}

static bool subtract(struct u256 *a, struct u256 b) {
  bool borrow = __builtin_sub_overflow(a->low, b.low, &a->low);
  bool under = __builtin_sub_overflow(a->high, b.high, &a->high);
  return __builtin_sub_overflow(a->high, borrow, &a->high) || under;
}

static void halve(struct u256 *a, bool carry) {
  *a = (struct u256){a->low >> 1 | a->high << 127, a->high >> 1 | (unsigned __int128)carry << 127};
}

// The binary algorithm. Throughout, x·s = u and y·s = v modulo n, and v is odd.
static struct u256 guess_inverse(struct u256 s, struct u256 n) {
  struct u256 u = s, v = n, x = {1, 0}, y = {0, 0}, old;
  while (u.low || u.high) {
    if (u.low & 1) {
      if (u.high < v.high || (u.high == v.high && u.low < v.low)) old = u, u = v, v = old, old = x, x = y, y = old;
      subtract(&u, v);
      if (subtract(&x, y)) add(&x, n);
    }
    halve(&u, false);
    halve(&x, x.low & 1 && add(&x, n));
  }
  return y;
}

// The guess counts only if OpenSSL finds it right.
static bool invert(BIGNUM *w, const BIGNUM *s, const BIGNUM *n, BN_CTX *c) {
  struct u256 number, order;
  if (BN_bn2nativepad(s, (void *)&number, SCALAR_SIZE) < 0 || BN_bn2nativepad(n, (void *)&order, SCALAR_SIZE) < 0)
    return false;
  number = guess_inverse(number, order);
  BIGNUM *product = BN_CTX_get(c);
  return product && BN_native2bn((void *)&number, SCALAR_SIZE, w) && BN_mod_mul(product, w, s, n, c) &&
         BN_is_one(product);
}

// ---- Verification

static bool read_scalar(BIGNUM *scalar, const uint8_t *bytes, const BIGNUM *order) {
  return BN_bin2bn(bytes, SCALAR_SIZE, scalar) && !BN_is_zero(scalar) && BN_cmp(scalar, order) < 0;
}

// SEC 1 §4.1.4, with its names.
static bool verify(struct table *t, const uint8_t *digest, const uint8_t *signature) {
  const BIGNUM *n = EC_GROUP_get0_order(t->curve);
  BN_CTX *c = t->numbers;
  BN_CTX_start(c);
  BIGNUM *r = BN_CTX_get(c), *s = BN_CTX_get(c), *e = BN_CTX_get(c), *w = BN_CTX_get(c);
  BIGNUM *u1 = BN_CTX_get(c), *u2 = BN_CTX_get(c), *x = BN_CTX_get(c);
  bool valid = x && read_scalar(r, signature, n) && read_scalar(s, signature + SCALAR_SIZE, n) &&
               BN_bin2bn(digest, SHA256_DIGEST_LENGTH, e) && invert(w, s, n, c) &&
               BN_mod_mul(u1, e, w, n, c) && BN_mod_mul(u2, r, w, n, c) &&
               EC_POINT_mul(t->curve, t->sum, u1, NULL, NULL, c) &&
               EC_POINT_mul(t->by_key, t->term, u2, NULL, NULL, c) &&
               EC_POINT_add(t->curve, t->sum, t->sum, t->term, c) && !EC_POINT_is_at_infinity(t->curve, t->sum) &&
               EC_POINT_get_affine_coordinates(t->curve, t->sum, x, NULL, c) && BN_nnmod(x, x, n, c) &&
               BN_cmp(x, r) == 0;
  BN_CTX_end(c);
  return valid;
}

// OpenSSL's own verification. It fails for a point that is not on the curve.
static bool verify_once(const EC_GROUP *curve, const uint8_t *point, size_t size, const uint8_t *digest,
                        const uint8_t *signature) {
  EC_KEY *key = EC_KEY_new();
  ECDSA_SIG *pair = ECDSA_SIG_new();
  BIGNUM *r = BN_bin2bn(signature, SCALAR_SIZE, NULL), *s = BN_bin2bn(signature + SCALAR_SIZE, SCALAR_SIZE, NULL);
  bool paired = pair && ECDSA_SIG_set0(pair, r, s);
  bool valid = paired && key && EC_KEY_set_group(key, curve) && EC_KEY_oct2key(key, point, size, NULL) &&
               !EC_POINT_is_at_infinity(curve, EC_KEY_get0_public_key(key)) &&
               ECDSA_do_verify(digest, SHA256_DIGEST_LENGTH, pair, key) == 1;
  if (!paired) BN_free(r), BN_free(s);
  ECDSA_SIG_free(pair);
  EC_KEY_free(key);
  return valid;
}

// ---- JavaScript

#define ARGUMENTS(count) \
  napi_value args[count]; \
  napi_get_cb_info(env, info, &(size_t){count}, args, NULL, NULL)

static size_t to_bytes(napi_env env, napi_value value, void **bytes) {
  size_t size = 0;
  napi_get_buffer_info(env, value, bytes, &size);
  return size;
}

static struct table *to_table(napi_env env, napi_value value) {
  void *table = NULL;
  napi_get_value_external(env, value, &table);
  return table;
}

static void free_table(napi_env env, void *table, void *hint) {
  (void)env, (void)hint;
  empty_table(table);
  free(table);
}

static napi_value js_precompute(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  void *point = NULL;
  size_t size = to_bytes(env, args[0], &point);
  struct table *table = calloc(1, sizeof *table);
  napi_value handle = NULL;
  if (table && fill_table(table, point, size)) napi_create_external(env, table, free_table, NULL, &handle);
  else if (table) free_table(env, table, NULL);
  // Node would take an error that is left here for one of its own.
  ERR_clear_error();
  return handle;
}

// The key is a table or an uncompressed point.
static napi_value js_verify(napi_env env, napi_callback_info info) {
  ARGUMENTS(3);
  void *data = NULL, *signature = NULL, *point = NULL, *curve = NULL;
  struct table *table = to_table(env, args[0]);
  size_t point_size = table ? 0 : to_bytes(env, args[0], &point);
  napi_get_instance_data(env, &curve);
  size_t size = to_bytes(env, args[1], &data);
  uint8_t digest[SHA256_DIGEST_LENGTH];
  SHA256_CTX hash;
  bool valid = to_bytes(env, args[2], &signature) == 2 * SCALAR_SIZE && SHA256_Init(&hash) &&
               SHA256_Update(&hash, data, size) && SHA256_Final(digest, &hash) &&
               (table ? verify(table, digest, signature) : verify_once(curve, point, point_size, digest, signature));
  if (!valid) ERR_clear_error();
  napi_value result;
  napi_get_boolean(env, valid, &result);
  return result;
}

static napi_value js_release(napi_env env, napi_callback_info info) {
  ARGUMENTS(1);
  empty_table(to_table(env, args[0]));
  return NULL;
}

static void free_curve(napi_env env, void *curve, void *hint) {
  (void)env, (void)hint;
  EC_GROUP_free(curve);
}

NAPI_MODULE_INIT() {
  EC_GROUP *curve = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1);
  if (!curve) {
    napi_throw_error(env, NULL, "this OpenSSL has no P-256");
    return NULL;
  }
  napi_set_instance_data(env, curve, free_curve, NULL);
  const napi_property_descriptor properties[] = {
      {"precompute", .method = js_precompute},
      {"verify", .method = js_verify},
      {"release", .method = js_release},
  };
  napi_define_properties(env, exports, sizeof properties / sizeof *properties, properties);
  return exports;
}
