// Package mcpttid puts MCPTT IDs and domains into the one form in which they are stored and compared.
package mcpttid

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
)

// MaxLength is the longest ID, in bytes.
const MaxLength = 256

// The grammar is that of RFC 3261 clause 25.1. A tel: URI may hold any word, as it does in deployed systems.
var (
	userPattern   = regexp.MustCompile(`^(?:[\w\-.!~*'()&=+$,;?/:#]|%[[:xdigit:]]{2})+$`)
	suffixPattern = regexp.MustCompile(`^(?::\d{1,5})?(?:;(?:[\w\-.!~*'()&=+$/:]|%[[:xdigit:]]{2})+)*$`)
	domainPattern = regexp.MustCompile(`^[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?(?:\.[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?)*$`)
)

// Parse returns the canonical form of an ID as someone typed it. "fire-1" is short for
// sip:fire-1@<home>. Scheme and host are lowered; the user part keeps its case.
func Parse(typed, home string) (string, error) {
	id, problem := parse(strings.TrimSpace(typed), home)
	if problem == "" && len(id) > MaxLength {
		problem = fmt.Sprintf("it is longer than %d bytes", MaxLength)
	}
	if problem != "" {
		return "", fmt.Errorf("%s is not an ID: %s", apierror.Quote(typed), problem)
	}
	return id, nil
}

// ParseField is Parse for a field of a request, which its refusal names.
func ParseField(field, typed, home string) (string, error) {
	id, err := Parse(typed, home)
	if err != nil {
		return "", apierror.Invalid(field, "%v", err)
	}
	return id, nil
}

func parse(text, home string) (id, problem string) {
	const badUser = "use ASCII letters, digits and -_.+ in the name, and percent-encode anything else"
	if text == "" {
		return "", "it is empty"
	}
	scheme, rest, hasScheme := strings.Cut(text, ":")
	if !hasScheme || strings.Contains(scheme, "@") {
		scheme, rest = "sip", text
		if !strings.Contains(text, "@") {
			rest += "@" + home
		}
	}
	scheme = strings.ToLower(scheme)
	switch scheme {
	case "sip", "sips":
	case "tel":
		if !userPattern.MatchString(rest) {
			return "", badUser
		}
		return "tel:" + rest, ""
	default:
		return "", "use a sip:, sips: or tel: URI, or a short name such as fire-1"
	}
	user, after, hasHost := strings.Cut(rest, "@")
	if !hasHost {
		return "", "a SIP URI has the form sip:name@domain"
	}
	if !userPattern.MatchString(user) {
		return "", badUser
	}
	if after == home && scheme == "sip" && home != "" { // The usual case needs no more checks.
		return "sip:" + rest, ""
	}
	host, suffix := cutHost(after)
	host = lowerASCII(host)
	if !isHost(host) || !suffixPattern.MatchString(suffix) {
		return "", "the part after @ must be a domain such as metro.example"
	}
	return scheme + ":" + user + "@" + host + suffix, ""
}

// cutHost splits the host from the port and parameters that follow it.
func cutHost(text string) (host, suffix string) {
	end := strings.IndexAny(text, ":;")
	if strings.HasPrefix(text, "[") {
		end = strings.IndexByte(text, ']') + 1
	}
	if end < 0 {
		return text, ""
	}
	return text[:end], text[end:]
}

func isHost(host string) bool {
	if literal, ok := strings.CutPrefix(host, "["); ok {
		addr, err := netip.ParseAddr(strings.TrimSuffix(literal, "]"))
		return err == nil && addr.Is6() && addr.Zone() == ""
	}
	return domainPattern.MatchString(host)
}

// lowerASCII leaves other scripts alone, where strings.ToLower would turn the Kelvin sign into k.
func lowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text)
}

// ParseDomain returns the canonical form of a domain name.
func ParseDomain(typed string) (string, error) {
	// Any longer, and a generated ID would not fit in MaxLength.
	const maxDomain = 200
	domain := lowerASCII(strings.TrimSpace(typed))
	if len(domain) > maxDomain || !domainPattern.MatchString(domain) {
		return "", fmt.Errorf(
			"%s is not a domain: use a DNS name such as metro.example, of at most %d bytes", apierror.Quote(typed), maxDomain)
	}
	return domain, nil
}

// Domain returns the host of a canonical ID, or "" for a tel: URI.
func Domain(id string) string {
	_, after, _ := strings.Cut(id, "@")
	host, _ := cutHost(after)
	return host
}

// Name returns the part of a canonical ID between its scheme and its host.
func Name(id string) string {
	_, rest, _ := strings.Cut(id, ":")
	name, _, _ := strings.Cut(rest, "@")
	return name
}

// IsCanonical reports whether id is already in the form that Parse returns.
func IsCanonical(id string) bool {
	parsed, err := Parse(id, "")
	return err == nil && parsed == id
}
