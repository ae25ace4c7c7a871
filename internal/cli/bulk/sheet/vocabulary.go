package sheet

import (
	"regexp"
	"strings"

	"mcptt.example/gms/internal/cli/bulk"
)

// meaning is what a header stands for. Of two headers with one target, the lower rank wins.
type meaning struct {
	target
	rank int
}

// vocabulary is the words that tables use for one resource. Every field is in it under its own name.
type vocabulary struct {
	resource *bulk.Resource
	// meanings is by the key of a header.
	meanings map[string]meaning
	// command imports the resource.
	command string
	// idHeaders are examples for messages.
	idHeaders string
	// titles matches the name of a sheet or a file that lists the resource.
	titles *regexp.Regexp
	// telltales are the keys of headers that only a list of this resource has.
	telltales []string
	// types are the keys of what a type column calls the resource.
	types []string
}

var groupWords, userWords = groupVocabulary(), userVocabulary()

// other returns the vocabulary of the resource that this one can be mistaken for.
func (v *vocabulary) other() *vocabulary {
	if v == groupWords {
		return userWords
	}
	return groupWords
}

// The keys of some headers.
var (
	// decimalNames head the talkgroup numbers of a radio plan.
	decimalNames = []string{"dec", "decimal", "tgid", "tgiddec", "tgdec", "decid", "decimalid", "talkgroupid", "talkgroupnumber"}
	// neutralIDNames do not tell whether an ID is a group's or a radio's.
	neutralIDNames = []string{"id", "uri", "dec", "decimal", "decid", "decimalid", "callid", "contactid", "dmrid"}
	// pluralNames head a column that has a list of IDs in each cell.
	pluralNames = []string{
		"members", "memberids", "users", "radios", "radioids", "unitids", "groups", "groupids", "talkgroups", "memberof",
	}
	// singleTagNames head a column that has one tag in each cell, commas and all.
	singleTagNames = []string{"tag", "servicetag", "category", "group"}
	// typeNames head a column that tells groups from radios.
	typeNames = []string{"idtype", "calltype", "contacttype", "entrytype", "type", "kind"}
)

func groupVocabulary() *vocabulary {
	v := &vocabulary{
		resource: bulk.Groups, meanings: map[string]meaning{}, command: "gms import", idHeaders: "ID, Group ID or DEC",
		titles: regexp.MustCompile(`(?i)(?:\b|_)(?:(?:talk)?groups?|tgs?|tgids?|channels)(?:\b|_)`),
		telltales: []string{
			"members", "layer2id", "layer2groupid", "offnetworklayer2groupid", "multicast", "hangtimer", "callmodel", "securitylevel",
		},
		types: []string{"group", "groupcall", "talkgroup", "tg", "tgid"},
	}
	v.add(recordID, 0, "group id", "mcptt group id", "group uri")
	v.add(recordID, 1, "id")
	v.add(recordID, 1, decimalNames...)
	v.add(recordID, 2, "talkgroup", "tg", "uri", "call id", "contact id")
	v.add(recordID, 3, "group")
	v.add(recordID, 4, "groups", "group ids", "talkgroups", "member of")
	v.add(memberID, 0, "member id", "member ids", "member uri", "member", "members")
	v.add(memberID, 1, "mcptt id", "mcptt user id", "user id", "user uri", "user", "users")
	v.add(memberID, 2, "radio id", "radio ids", "unit id", "unit ids", "subscriber id", "rid", "issi")
	v.add(memberID, 3, "radio", "radios")
	v.addFields("group", "talkgroup")
	for _, t := range targets(bulk.MemberFields, true)[1:] {
		v.add(t, 0, "member "+t.field.Path, "user "+t.field.Path)
		v.add(t, 1, t.field.Path)
	}
	v.addSynonyms("display name", 0, "group name", "talkgroup name", "tg name")
	v.addSynonyms("display name", 1, "alpha tag")
	v.addSynonyms("display name", 3, "name")
	v.addSynonyms("display name", 4, "contact name", "group alias", "talkgroup alias", "tg alias", "channel name")
	v.addSynonyms("display name", 5, "alias", "label", "alpha")
	v.addSynonyms("owner", 3, "organisation", "organization")
	v.addSynonyms("tags", 3, "tag", "service tag", "category", "categories")
	v.addSynonyms("aliases", 3, "alias uris")
	v.addSynonyms("preferred voice codecs", 3, "codecs", "codec")
	v.addSynonyms("layer2 group id", 4, "layer2 id", "l2 group id", "l2 id", "prose layer2 group id")
	v.addSynonyms("multicast address", 4, "multicast", "multicast ip")
	v.addSynonyms("acknowledgement area corners", 4, "acknowledgement area")
	v.addSynonyms("member display name", 1, "member name", "user name")
	v.addSynonyms("member display name", 2, "radio name", "radio alias", "unit name")
	v.addSynonyms("member participant type", 2, "member type", "member role")
	v.addSynonyms("member receive only", 2, "listen only")
	return v
}

func userVocabulary() *vocabulary {
	v := &vocabulary{
		resource: bulk.Users, meanings: map[string]meaning{}, command: "gms user import", idHeaders: "ID, User ID or Radio ID",
		titles: regexp.MustCompile(`(?i)(?:\b|_)(?:radios|users|units|subscribers|members|personnel|rids?|` +
			`(?:radio|user|unit|subscriber)[ _-]?(?:ids?|list|aliases))(?:\b|_)`),
		telltales: []string{
			"serial", "serialnumber", "serialno", "model", "imei", "issi", "esn", "callsign", "firstname", "lastname", "surname",
			"badge", "badgenumber", "radioname", "radioalias", "unitname", "username", "profilename", "userinfoid",
		},
		types: []string{
			"private", "privatecall", "individual", "individualcall", "radio", "radioid", "rid", "unit", "user", "subscriber",
			"portable", "portableradio", "mobile", "mobileradio", "handheld",
		},
	}
	v.add(recordID, 0, "mcptt id", "mcptt user id", "user id", "user uri")
	v.add(recordID, 1, "id")
	v.add(recordID, 2, "radio id", "unit id", "subscriber id", "member id", "rid", "issi", "dmr id", "call id", "contact id", "uri")
	v.add(recordID, 3, "user", "member", "radio", "unit")
	v.addFields("user")
	v.addSynonyms("profile name", 3, "user name", "member name", "radio name", "unit name", "display name", "full name")
	v.addSynonyms("profile name", 4, "name")
	v.addSynonyms("profile name", 5, "contact name", "radio alias", "alpha tag")
	v.addSynonyms("profile name", 6, "alias", "label")
	v.addSynonyms("profile name", 7, "callsign")
	v.addSynonyms("organization", 3, "organisation")
	v.addSynonyms("organization", 4, "owner", "agency")
	v.addSynonyms("private calls allow calls", 3, "allow private calls")
	v.addSynonyms("private calls targets", 3, "private call targets")
	return v
}

// add gives a meaning to the names that have none yet.
func (v *vocabulary) add(t target, rank int, names ...string) {
	for _, name := range names {
		if _, taken := v.meanings[key(name)]; !taken {
			v.meanings[key(name)] = meaning{t, rank}
		}
	}
}

// addFields adds each field by its path, which may have one of the prefixes or lack its section.
func (v *vocabulary) addFields(prefixes ...string) {
	all := targets(v.resource.Fields, false)[1:]
	for _, t := range all {
		for _, prefix := range prefixes {
			v.add(t, 0, prefix+t.field.Path)
		}
		v.add(t, 2, t.field.Path)
	}
	// Of a name that two sections have, the first is meant: for a group, the on-network one.
	for _, t := range all {
		if _, short, inSection := strings.Cut(t.field.Path, "."); inSection {
			v.add(t, 3, short)
		}
	}
}

func (v *vocabulary) addSynonyms(of string, rank int, names ...string) {
	if m, known := v.meanings[key(of)]; known {
		v.add(m.target, rank, names...)
	}
}
