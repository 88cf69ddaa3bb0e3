// SPDX-License-Identifier: GPL-2.0
/* The three name hashes of the dir_index format, which fixes every constant. */
#include "hash.h"

/* No name may hash to this: readdir's end-of-directory position maps to it. */
#define HASH_RESERVED 0xfffffffeU

static u32 byte_at(const char *name, unsigned int i, bool is_signed)
{
	return is_signed ? (u32)(signed char)name[i] : (unsigned char)name[i];
}

static u32 legacy_hash(const char *name, unsigned int len, bool is_signed)
{
	u32 last = 0x12a3fe2d, before = 0x37abe8f9;
	unsigned int i;

	for (i = 0; i < len; i++) {
		u32 next = before +
			   (last ^ (byte_at(name, i, is_signed) * 7152373));

		before = last;
		last = next >> 31 ? next - 0x7fffffff : next;
	}
	return last << 1;
}

/* Each word starts as the remaining length in every byte, and shifts in four. */
static void load_words(u32 *word, unsigned int words, const char *name,
		       unsigned int len, bool is_signed)
{
	unsigned int i;

	for (i = 0; i < words; i++)
		word[i] = len * 0x01010101U;
	for (i = 0; i < min(len, words * 4); i++)
		word[i / 4] = (word[i / 4] << 8) + byte_at(name, i, is_signed);
}

/* MD4's three rounds, cut down to eight words each. */
static void mix_half_md4(u32 *state, const u32 *word)
{
	static const u8 order[3][8] = { { 0, 1, 2, 3, 4, 5, 6, 7 },
					{ 1, 3, 5, 7, 0, 2, 4, 6 },
					{ 3, 7, 2, 6, 1, 5, 0, 4 } };
	static const u8 turn[3][4] = { { 3, 7, 11, 19 },
				       { 3, 5, 9, 13 },
				       { 3, 9, 11, 15 } };
	u32 a = state[0], b = state[1], c = state[2], d = state[3];
	unsigned int step;

#pragma GCC unroll 24
	for (step = 0; step < 24; step++) {
		unsigned int round = step / 8;
		u32 next = a + word[order[round][step % 8]];

		if (round == 0)
			next += (b & c) | (~b & d);
		else if (round == 1)
			next += ((b & c) | (d & (b | c))) + 0x5a827999;
		else
			next += (b ^ c ^ d) + 0x6ed9eba1;
		a = d;
		d = c;
		c = b;
		b = rol32(next, turn[round][step % 4]);
	}
	state[0] += a;
	state[1] += b;
	state[2] += c;
	state[3] += d;
}

/* Sixteen cycles of TEA, keyed by the name. */
static void mix_tea(u32 *state, const u32 *key)
{
	u32 y = state[0], z = state[1], cycle;

	for (cycle = 1; cycle <= 16; cycle++) {
		u32 total = cycle * 0x9e3779b9;

		y += ((z << 4) + key[0]) ^ (z + total) ^ ((z >> 5) + key[1]);
		z += ((y << 4) + key[2]) ^ (y + total) ^ ((y >> 5) + key[3]);
	}
	state[0] += y;
	state[1] += z;
}

static struct allocfs_hash seeded_hash(const struct allocfs_hasher *hasher,
				       const char *name, unsigned int len)
{
	u32 state[4] = { 0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476 };
	bool tea = hasher->version == ALLOCFS_HASH_TEA;
	unsigned int words = tea ? 4 : 8, done;
	const u32 *seed = hasher->seed;
	u32 word[8];

	if (seed[0] | seed[1] | seed[2] | seed[3])
		memcpy(state, seed, sizeof(state));
	for (done = 0; done < len; done += words * 4) {
		load_words(word, words, name + done, len - done,
			   hasher->is_signed);
		if (tea)
			mix_tea(state, word);
		else
			mix_half_md4(state, word);
	}
	return (struct allocfs_hash){ state[tea ? 0 : 1], state[tea ? 1 : 2] };
}

struct allocfs_hash allocfs_hash_name(const struct allocfs_hasher *hasher,
				      const char *name, unsigned int len)
{
	struct allocfs_hash hash = { 0, 0 };

	if (hasher->version == ALLOCFS_HASH_LEGACY)
		hash.major = legacy_hash(name, len, hasher->is_signed);
	else
		hash = seeded_hash(hasher, name, len);
	hash.major &= ~1U;
	if (hash.major == HASH_RESERVED)
		hash.major -= 2;
	return hash;
}
