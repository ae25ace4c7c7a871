// Package paging implements page sizes and page tokens (AIP-158) for every list.
package paging

import (
	"encoding/base64"
	"fmt"
	"hash/crc32"
	"iter"
	"strings"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/base/apierror"
)

const (
	defaultSize = 100
	maxSize     = 1000
	// A page ends once it is this large, so that with its last item it fits gRPC's default 4 MiB.
	fullBytes = 2 << 20
)

// Request is a list request.
type Request interface {
	GetPageSize() int32
	GetPageToken() string
}

// Page is the part of a list that a request asks for.
type Page struct {
	// After is the key of the last item of the previous page, or "".
	After  string
	Size   int
	filter string
}

// Parse reads a request's paging fields. A token works only with the filters that it was made with.
func Parse(req Request, filters ...any) (Page, error) {
	if req.GetPageSize() < 0 {
		return Page{}, apierror.Invalid("pageSize", "must not be negative")
	}
	p := Page{Size: min(int(req.GetPageSize()), maxSize), filter: fmt.Sprintf("%#v", filters)}
	if p.Size == 0 {
		p.Size = defaultSize
	}
	if token := req.GetPageToken(); token != "" {
		decoded, _ := base64.RawURLEncoding.DecodeString(token)
		_, p.After, _ = strings.Cut(string(decoded), " ")
		if p.Token(p.After) != token {
			return Page{}, apierror.Invalid("pageToken", "is not from this list; pass nextPageToken unchanged, with the same filters")
		}
	}
	return p, nil
}

// Token returns the token of the page that follows key.
func (p Page) Token(key string) string {
	sum := crc32.ChecksumIEEE([]byte(p.filter + key))
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%x %s", sum, key))
}

// Fill takes one page from items, which start after p.After. The token is empty if they ran out.
func Fill[T proto.Message](p Page, items iter.Seq2[string, T]) (page []T, nextToken string) {
	var last string
	var bytes int
	for key, item := range items {
		if len(page) == p.Size || bytes >= fullBytes {
			return page, p.Token(last)
		}
		page, last = append(page, item), key
		bytes += proto.Size(item)
	}
	return page, ""
}
