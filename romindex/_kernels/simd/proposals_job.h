/* `width` is a multiple of 16. */
ROM_FUNCTION void AT(rom_start_seeker)(rom_seeker *seeker, const float *point, int64_t width) {
    int8_t *bytes = seeker->bytes;
    seeker->step = AT(rom_to_bytes)(point, width, width, bytes, NULL);
    for (int64_t i = 0; i < width; i++)
        bytes[i] ^= (int8_t)AT(rom_lift);
    for (int i = 0; i < ROM_BINS; i++) {
        seeker->scores[i] = FLT_MAX;
        seeker->cells[i] = -1;
    }
}

ROM_STEP void AT(rom_keep_nearer)(const rom_centroid_panels *centroids, int64_t place, const int32_t *dots,
                                  float factor, float *restrict scores, int32_t *restrict cells) {
    const int32_t *sums = centroids->rounded.sums + place;
    const int32_t *offered = centroids->cells + place;
    const float *steps = centroids->rounded.steps + place;
    const float *terms = centroids->terms + place;
    ROM_UNROLL(1)
    for (int i = 0; i < 32; i++) {
        const float score = terms[i] + factor * steps[i] * (float)(dots[i] - AT(rom_lift) *sums[i]);
        const int32_t is_nearer = -(score < scores[i]); /* never for NaN */
        cells[i] ^= (cells[i] ^ offered[i]) & is_nearer;
        scores[i] = score < scores[i] ? score : scores[i];
    }
}

ROM_STEP void AT(rom_offer_centroids_to)(int n, const rom_centroid_panels *centroids, int64_t start,
                                         int64_t stop, rom_seeker *const *seekers, const int8_t *vectors) {
    const int64_t stride = centroids->rounded.stride;
    for (int64_t place = start; place < stop; place += 32) {
        int32_t dots[ROM_VECTORS][32];
        AT(rom_two_panels)(n, centroids->rounded.panels + place * stride, stride, vectors, dots);
        for (int v = 0; v < n; v++)
            AT(rom_keep_nearer)(centroids, place, dots[v], -2 * seekers[v]->step,
                                seekers[v]->scores + place % ROM_BINS, seekers[v]->cells + place % ROM_BINS);
    }
}

/* Offers the centroids at places `start` to `stop` to `n` seekers. `scratch` holds ROM_VECTORS strides. */
ROM_FUNCTION void AT(rom_offer_centroids)(const rom_centroid_panels *centroids, int64_t start, int64_t stop,
                                          rom_seeker *const *seekers, int64_t n, int8_t *scratch) {
    const int64_t stride = centroids->rounded.stride;
    int64_t i = 0;
    for (; i + ROM_VECTORS <= n; i += ROM_VECTORS) {
        for (int v = 0; v < ROM_VECTORS; v++)
            memcpy(scratch + v * stride, seekers[i + v]->bytes, (size_t)stride);
        AT(rom_offer_centroids_to)(ROM_VECTORS, centroids, start, stop, seekers + i, scratch);
    }
    for (; i < n; i++)
        AT(rom_offer_centroids_to)(1, centroids, start, stop, seekers + i, seekers[i]->bytes);
}

/* Writes the cells of its `want` best bins, best first, with -1 for an empty one. `want` is at most 16. */
ROM_FUNCTION void AT(rom_take_proposals)(const rom_seeker *seeker, int64_t want, int32_t *cells) {
    float scores[ROM_BINS + 16];
    float kept[ROM_BINS + 16];
    int64_t order[ROM_BINS];
    /* Each lane's least is some bin's score, so the `want`-th of those is a cut that passes few others. */
    lanes least = v_load(seeker->scores);
    for (int i = 16; i < ROM_BINS; i += 16)
        least = v_min(least, v_load(seeker->scores + i));
    v_store(scores, least);
    float cut = FLT_MAX;
    for (int i = 0; i < 16; i++) {
        const float offer[2] = {FLT_MAX, scores[i]}; /* a branch would go wrong half the time */
        const float enough = offer[__builtin_popcount(v_at_most(least, v_all(scores[i]))) >= want];
        cut = enough < cut ? enough : cut;
    }
    int64_t n = 0;
    for (int i = 0; i < ROM_BINS; i += 16) {
        const unsigned mask = v_at_most(v_load(seeker->scores + i), v_all(cut));
        v_keep(scores + n, v_load(seeker->scores + i), mask);
        v_keep(kept + n, v_load((const float *)seeker->cells + i), mask);
        n += __builtin_popcount(mask);
    }
    AT(rom_order)(scores, n, order);
    for (int64_t i = 0; i < want; i++)
        memcpy(cells + i, kept + order[i], sizeof *cells);
}
