/* Twins of the functions in octets.py, which says what each does. The build puts them in place of mypyc's own. */
#define WRITER(out) ((BytesWriterObject *)(out))
#define BYTES(data) ((const uint8_t *)PyBytes_AS_STRING(data))

static inline int64_t within(PyObject *data, int64_t at) { return Py_MIN((uint64_t)at, (uint64_t)Py_SIZE(data)); }

__attribute__((optimize("O3"))) static uint8_t sum_of(const uint8_t *bytes, int64_t size) {
    uint8_t sum = 0;
    for (int64_t at = 0; at < size; at++) sum += bytes[at];
    return sum;
}

static char put(PyObject *out, const void *bytes, int64_t size) {
    if (!CPyBytesWriter_EnsureSize(WRITER(out), size)) return CPY_NONE_ERROR;
    char *to = WRITER(out)->buf + WRITER(out)->len;
    WRITER(out)->len += size;
    memcpy(to, bytes, size);
    return CPY_NONE;
}

int64_t TWIN(byte_sum)(PyObject *data, int64_t start, int64_t end) {
    return sum_of(BYTES(data) + within(data, start), within(data, end) - within(data, start));
}

int64_t TWIN(written_sum)(PyObject *out) { return sum_of((uint8_t *)WRITER(out)->buf, WRITER(out)->len); }

char TWIN(could_be)(PyObject *data, int64_t start, PyObject *expected) {
    start = within(data, start);
    return memcmp(BYTES(data) + start, BYTES(expected), Py_MIN(Py_SIZE(expected), Py_SIZE(data) - start)) == 0;
}

char TWIN(write_slice)(PyObject *out, PyObject *data, int64_t start, int64_t end) {
    start = within(data, start), end = within(data, end);
    return start < end ? put(out, BYTES(data) + start, end - start) : CPY_NONE;
}

char TWIN(write_whole)(PyObject *out, int64_t value) {
    if (!CPyBytesWriter_EnsureSize(WRITER(out), 20)) return CPY_NONE_ERROR;
    for (uint64_t bound = 1; WRITER(out)->len++, bound <= INT64_MAX / 10 && (bound *= 10) <= (uint64_t)value;) {}
    char *to = WRITER(out)->buf + WRITER(out)->len;
    uint64_t left = Py_MAX(value, 0);
    do *--to = '0' + left % 10; while (left /= 10);
    return CPY_NONE;
}

CPy_NOINLINE static char put_varint(BytesWriterObject *out, uint64_t left) {
    if (!CPyBytesWriter_EnsureSize(out, 10)) return CPY_NONE_ERROR;
    char *buffer = out->buf, *to = buffer + out->len;
    for (; left > 127; left >>= 7) *to++ = left | 128;
    *to++ = left;
    out->len = to - buffer;
    return CPY_NONE;
}

inline char TWIN(write_varint)(PyObject *out, int64_t value) {
    uint64_t zigzag = (uint64_t)value << 1 ^ value >> 63;
    if (zigzag > 127 || WRITER(out)->len == WRITER(out)->capacity) return put_varint(WRITER(out), zigzag);
    WRITER(out)->buf[WRITER(out)->len++] = zigzag;
    return CPY_NONE;
}

CPy_NOINLINE static char put_counted(PyObject *out, const char *bytes, int64_t size) {
    return TWIN(write_varint)(out, size) == CPY_NONE ? size ? put(out, bytes, size) : CPY_NONE : CPY_NONE_ERROR;
}

char TWIN(write_blob)(PyObject *out, PyObject *data) { return put_counted(out, BYTES(data), Py_SIZE(data)); }

char TWIN(write_text)(PyObject *out, PyObject *text) {
    Py_ssize_t size = PyUnicode_GET_LENGTH(text);
    const char *bytes = PyUnicode_IS_ASCII(text) ? PyUnicode_DATA(text) : PyUnicode_AsUTF8AndSize(text, &size);
    return bytes ? put_counted(out, bytes, size) : CPY_NONE_ERROR;
}

char TWIN(patch)(PyObject *out, int64_t at, int64_t value) {
    if (at < 0 || at > WRITER(out)->len - 4) return PyErr_SetNone(PyExc_IndexError), CPY_NONE_ERROR;
    memcpy(WRITER(out)->buf + at, (uint8_t[]){value, value >> 8, value >> 16, value >> 24}, 4);
    return CPY_NONE;
}

int64_t TWIN(index_plain_fields)(PyObject *data, int64_t at, int64_t stop, VecI64 kinds, int64_t kind, VecI64 first,
                                 int64_t base, VecI64 spans, int64_t field) {
    const uint8_t *bytes = BYTES(data), *next = bytes + within(data, at), *last = bytes + within(data, stop), *end;
    for (int64_t tags = Py_MIN(kinds.len, first.len); (uint64_t)field < (uint64_t)spans.len / 3; next = end + 1) {
        int64_t tag = 0, *span = spans.items + field * 3;
        if (next >= last || *next == '0') break;
        /* The zero that follows every bytes object ends this loop too. */
        while ((uint8_t)(*next - '0') <= 9 && tag < 1000) tag = tag * 10 + *next++ - '0';
        if (*next++ != '=' || next >= last || tag == 0 || tag >= tags) break;
        if (kinds.items[tag] != kind || first.items[tag] >= base) break;
        if (!(end = memchr(next, 1, last - next)) || end == next) break;
        first.items[tag] = base + field++;
        span[0] = tag, span[1] = next - bytes, span[2] = end - bytes;
    }
    return field;
}
