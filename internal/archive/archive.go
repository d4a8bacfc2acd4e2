// Package archive reads and writes a manifest as a .tar.gz, as GNU tar, bsdtar
// and macOS make them. Nothing is ever unpacked to disk.
package archive

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// ErrInvalid is wrapped by every fault of an archive but a *limit.Error.
var ErrInvalid = errors.New("invalid archive")

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

const (
	longestPath = 1024
	// headerBytes is an entry's header, a pax header and padding.
	headerBytes = 2048
)

// A Listing is what an archive holds, learnt without keeping any content.
type Listing struct {
	Names []string
	// Bytes is the size of the wanted files, and Largest that of the largest.
	Bytes, Largest int64
}

// List checks a whole archive. Callers learn from it how much memory Read needs.
func List(data []byte, wanted func(name string) bool) (Listing, error) {
	var l Listing
	err := walk(data, func(name string, size int64, _ io.Reader) error {
		if l.Names = append(l.Names, name); !wanted(name) {
			return nil
		}
		l.Bytes, l.Largest = l.Bytes+size, max(l.Largest, size)
		return limit.Bytes(name, size, limit.FileBytes)
	})
	return l, err
}

// Read returns the wanted files by path.
func Read(data []byte, wanted func(name string) bool) (map[string][]byte, error) {
	files := map[string][]byte{}
	return files, walk(data, func(name string, size int64, content io.Reader) error {
		if !wanted(name) {
			return nil
		}
		if err := limit.Bytes(name, size, limit.FileBytes); err != nil {
			return err
		}
		files[name] = make([]byte, size)
		if _, err := io.ReadFull(content, files[name]); err != nil {
			return invalid("%q is cut short: %v", name, err)
		}
		return nil
	})
}

func walk(data []byte, visit func(name string, size int64, content io.Reader) error) error {
	unzipped, err := unzip(data)
	if err != nil {
		return invalid("it is %s, not a .tar.gz; make one with: tar -czf manifest.tar.gz -C DIR .", describe(data))
	}
	// Headers and padding count for nothing in total, so they are bounded here.
	stream := &io.LimitedReader{R: unzipped, N: limit.UnpackedBytes + 64<<10}
	tooLarge := &limit.Error{What: "the unpacked archive", Max: limit.UnpackedBytes, Unit: "bytes"}
	entries, seen, total := tar.NewReader(stream), map[string]bool{}, int64(0)
	for count := 0; ; count++ {
		stream.N += headerBytes
		h, err := entries.Next()
		if errors.Is(err, io.EOF) {
			err = unzipped.finish(stream)
		}
		switch {
		case stream.N == 0:
			return tooLarge
		case errors.Is(err, io.ErrUnexpectedEOF):
			return invalid("it is cut short, or not a tar file inside")
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return invalid("it is damaged, or not a tar file inside: %v", err)
		case h == nil:
			return nil
		case len(seen) >= limit.Files && h.Typeflag != tar.TypeDir, count > 2*limit.Files:
			return &limit.Error{What: "the archive", Max: limit.Files, Unit: "files"}
		case h.Size > limit.UnpackedBytes-total:
			return tooLarge
		}
		total += h.Size + int64(max(0, len(h.Name)-100))
		name, err := check(h)
		if err != nil {
			return err
		}
		if name == "" {
			continue
		}
		if seen[name] {
			return invalid("it has %q twice", name)
		}
		seen[name] = true
		// macOS keeps a file's attributes beside it, under these names.
		if strings.HasPrefix(path.Base(name), "._") || strings.HasPrefix(name, "__MACOSX/") {
			continue
		}
		if err := visit(name, h.Size, entries); err != nil {
			return err
		}
	}
}

// check returns a file's clean path, or "" for an entry that is no file.
func check(h *tar.Header) (string, error) {
	switch {
	case h.Typeflag == tar.TypeXGlobalHeader:
		return "", nil
	case len(h.Name) > longestPath:
		return "", &limit.Error{What: fmt.Sprintf("the path %.60q...", h.Name), Max: longestPath, Unit: "bytes"}
	case strings.HasPrefix(h.Name, "/"):
		return "", invalid("%q is an absolute path", h.Name)
	case slices.Contains(strings.Split(h.Name, "/"), ".."):
		return "", invalid("%q has .. in its path", h.Name)
	case strings.Contains(h.Name, `\`):
		return "", invalid("%q has a backslash in its path; folders are separated by /", h.Name)
	case h.Typeflag == tar.TypeDir:
		return "", nil
	case h.Typeflag == tar.TypeSymlink, h.Typeflag == tar.TypeLink && path.Clean(h.Linkname) != path.Clean(h.Name):
		return "", invalid("%q is a link", h.Name)
	case h.Typeflag == tar.TypeLink: // GNU tar's way of adding a file again
		return "", invalid("it has %q twice", path.Clean(h.Name))
	case h.Typeflag != tar.TypeReg && h.Typeflag != tar.TypeGNUSparse:
		return "", invalid("%q is not a regular file", h.Name)
	case path.Clean(h.Name) == ".":
		return "", invalid("%q is no name for a file", h.Name)
	}
	// The name may be a slice of a whole pax header, which it must not keep alive.
	return strings.Clone(path.Clean(h.Name)), nil
}

func describe(data []byte) string {
	switch {
	case len(data) == 0:
		return "empty"
	case bytes.HasPrefix(data, []byte("PK")):
		return "a zip file"
	case len(data) > 262 && string(data[257:262]) == "ustar":
		return "a tar file with no gzip"
	}
	return "of another format"
}

// Write packs files. The same files always give the same bytes.
func Write(files map[string][]byte) ([]byte, error) {
	var b bytes.Buffer
	zipped := gzip.NewWriter(&b)
	entries := tar.NewWriter(zipped)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		err := entries.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: int64(len(files[name])), ModTime: time.Unix(0, 0)})
		if err == nil {
			_, err = entries.Write(files[name])
		}
		if err != nil {
			return nil, err
		}
	}
	err := errors.Join(entries.Close(), zipped.Close())
	return b.Bytes(), err
}
