package archive

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

func everything(string) bool { return true }

// tarOf fills each file with zeros, which an end marker is made of too.
func tarOf(t testing.TB, headers ...tar.Header) []byte {
	var b bytes.Buffer
	entries := tar.NewWriter(&b)
	for _, h := range headers {
		if err := entries.WriteHeader(&h); err != nil {
			t.Fatal(err)
		}
		_, _ = entries.Write(make([]byte, h.Size))
	}
	if err := entries.Close(); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func zipped(data []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(data) // a buffer cannot fail
	_ = w.Close()
	return b.Bytes()
}

func sample(t testing.TB) []byte {
	return tarOf(t, tar.Header{Name: "./a", Size: 1024}, tar.Header{Name: "./._a", Size: 1},
		tar.Header{Name: "./b/c", Size: 3, PAXRecords: map[string]string{"SCHILY.xattr.com.apple.provenance": "x"}})
}

func TestGzipFraming(t *testing.T) {
	plain := sample(t)
	for name, data := range map[string][]byte{
		"plain":       zipped(plain),
		"padded":      append(zipped(plain), make([]byte, 5000)...),
		"two members": slices.Concat(zipped(plain[:700]), zipped(plain[700:])),
	} {
		got, err := Read(data, everything)
		if diff := cmp.Diff(map[string][]byte{"a": make([]byte, 1024), "b/c": make([]byte, 3)}, got); diff != "" || err != nil {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

// Files that an archive leaves out get deleted, so no part may pass for the whole.
func TestNoTruncatedArchiveIsRead(t *testing.T) {
	plain := sample(t)
	for n := 0; n < len(plain); n += 128 {
		if _, err := List(zipped(plain[:n]), everything); !errors.Is(err, ErrInvalid) {
			t.Errorf("%d of the tar's %d bytes: %v", n, len(plain), err)
		}
	}
	whole := zipped(plain)
	for n := range len(whole) {
		if _, err := List(whole[:n], everything); !errors.Is(err, ErrInvalid) {
			t.Errorf("%d of gzip's %d bytes: %v", n, len(whole), err)
		}
	}
	whole[len(whole)-6]++
	if _, err := List(whole, everything); !errors.Is(err, ErrInvalid) {
		t.Errorf("a wrong checksum: %v", err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample(f))
	f.Add(zipped(sample(f)))
	for _, name := range []string{"/a", "a/../b", `a\b`, ".", "a//b", "\xff"} {
		f.Add(tarOf(f, tar.Header{Name: name, Size: 1}))
	}
	f.Add(tarOf(f, tar.Header{Name: "a", Typeflag: tar.TypeSymlink, Linkname: "b"}, tar.Header{Name: "a"}))
	f.Fuzz(func(t *testing.T, input []byte) {
		// A mutation seldom gets past gzip's checksum, so try it as the tar too.
		for _, data := range [][]byte{input, zipped(input)} {
			listing, listErr := List(data, everything)
			files, err := Read(data, everything)
			if _, over := errors.AsType[*limit.Error](err); (err == nil) != (listErr == nil) || err != nil && !over && !errors.Is(err, ErrInvalid) {
				t.Fatalf("List: %v; Read: %v", listErr, err)
			}
			if err != nil {
				continue
			}
			for name, content := range files {
				if listing.Bytes -= int64(len(content)); !fs.ValidPath(strings.ToValidUTF8(name, "x")) || name == "." {
					t.Fatalf("read the path %q", name)
				}
			}
			if listing.Bytes != 0 || !slices.Equal(slices.Sorted(slices.Values(listing.Names)), slices.Sorted(maps.Keys(files))) {
				t.Fatalf("List and Read disagree: %+v", listing)
			}
		}
	})
}
