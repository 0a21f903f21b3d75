package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// readSize is how much input is asked for at a time.
const readSize = 256 << 10

var (
	errBrokenUTF16 = errors.New("the input is marked as UTF-16, but this line is not valid UTF-16")
	errUnmarked    = errors.New("the input looks like UTF-16 or UTF-32 without a byte order mark; save it as UTF-8")
	errUTF32       = errors.New("the input is UTF-32; save it as UTF-8")
)

// lineReader splits text into lines. It turns marked UTF-16 into UTF-8 and leaves
// any other bytes as they are. It never waits for input beyond a line's end.
type lineReader struct {
	input  *bufio.Reader
	limit  int              // of a line's bytes
	first  int64            // lines before it count as empty, whatever their length
	number int64            // of the line last read or attempted, from 1
	utf16  binary.ByteOrder // nil unless the input is UTF-16
}

func newLineReader(input io.Reader, limit int, first int64) *lineReader {
	return &lineReader{input: bufio.NewReaderSize(input, readSize), limit: limit, first: first}
}

// next returns a line without its LF or CRLF, or io.EOF after the last one.
func (r *lineReader) next() ([]byte, error) {
	if r.number++; r.number == 1 {
		if err := r.readMark(); err != nil {
			return nil, err
		}
	}
	var line []byte
	var err error
	for err == nil && !bytes.HasSuffix(line, []byte("\n")) && len(line) <= r.limit+len("\r") {
		if line, err = r.appendMore(line); r.number < r.first && len(line) > 0 {
			line = line[len(line)-1:]
		}
	}
	if err != nil && (!errors.Is(err, io.EOF) || len(line) == 0) {
		return nil, err
	}
	line = bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r"))
	switch {
	case r.number < r.first:
		return nil, nil
	case len(line) > r.limit:
		return nil, payloadTooLarge(r.limit)
	case r.number == 1 && r.utf16 == nil && bytes.Count(line, []byte{0}) > len(line)/3:
		return nil, errUnmarked
	}
	return line, nil
}

// readMark consumes a byte order mark, if there is one.
func (r *lineReader) readMark() error {
	for _, mark := range []struct {
		bytes string
		utf16 binary.ByteOrder
		err   error
	}{
		{bytes: "\xef\xbb\xbf"},
		{bytes: "\xff\xfe\x00\x00", err: errUTF32},
		{bytes: "\x00\x00\xfe\xff", err: errUTF32},
		{bytes: "\xff\xfe", utf16: binary.LittleEndian},
		{bytes: "\xfe\xff", utf16: binary.BigEndian},
	} {
		found, err := r.skip(mark.bytes)
		if err != nil {
			return err
		}
		if found {
			r.utf16 = mark.utf16
			return mark.err
		}
	}
	return nil
}

// skip consumes prefix if the input starts with it. It looks at one more byte at
// a time, or a short first line would be held back.
func (r *lineReader) skip(prefix string) (bool, error) {
	for n := 1; n <= len(prefix); n++ {
		start, err := r.input.Peek(n)
		if err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
		if string(start) != prefix[:n] {
			return false, nil
		}
	}
	_, err := r.input.Discard(len(prefix))
	return true, err
}

// appendMore adds the next piece of a line, which ends at the LF if not before.
func (r *lineReader) appendMore(line []byte) ([]byte, error) {
	if r.utf16 != nil {
		char, err := r.readUTF16()
		if err != nil {
			return line, err
		}
		return utf8.AppendRune(line, char), nil
	}
	piece, err := r.input.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		err = nil
	}
	return append(line, piece...), err
}

// readUTF16 reads one character. It reports damage, which the usual decoders
// replace without a word.
func (r *lineReader) readUTF16() (rune, error) {
	first, err := r.readUnit()
	if err != nil || !utf16.IsSurrogate(first) {
		return first, err
	}
	second, err := r.readUnit()
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	if char := utf16.DecodeRune(first, second); char != unicode.ReplacementChar {
		return char, nil
	}
	return 0, errBrokenUTF16
}

func (r *lineReader) readUnit() (rune, error) {
	pair, err := r.input.Peek(2)
	if len(pair) == 1 && errors.Is(err, io.EOF) {
		return 0, errBrokenUTF16
	}
	if err != nil {
		return 0, err
	}
	unit := rune(r.utf16.Uint16(pair))
	_, err = r.input.Discard(2)
	return unit, err
}

func payloadTooLarge(limit int) error {
	return withExitCode(exitRefused, fmt.Errorf("the payload is over %d bytes; --max-payload raises the limit", limit))
}
