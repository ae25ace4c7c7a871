package groupxml

import (
	"slices"
	"strings"
)

// What the schemas of TS 24.481, OMA and RFC 4745 require. An element that we keep is served back,
// so it is held to them as strictly as one that we understand.

// A content model is a regular expression over the children's local names, each with its type
// unless it is in elementTypes. OTHER is any child of another namespace than the type's, and ANY is any at all.
// An attribute is required if it ends in "!". A "*" allows any other, and OTHER those of another namespace.
var complexTypes = map[string]*complexType{
	"empty": define("", "", ""),

	"group": define(NamespaceListService, "list-service:listService+", ""),
	"listService": define(NamespaceListService,
		"display-name:displayName? list:list? invite-members:boolean? max-participant-count:count? OTHER*", "uri:string! OTHER"),
	"list":        define(NamespaceListService, "entry:entry* external:external*", ""),
	"entry":       define(NamespaceResourceLists, "display-name:displayName? OTHER*", "uri:uri! OTHER"),
	"external":    define(NamespaceResourceLists, "display-name:displayName? OTHER*", "anchor:uri OTHER"),
	"displayName": define("", "TEXT", "lang:language"),

	"ruleset":    define(NamespacePolicy, "rule:rule*", ""),
	"rule":       define(NamespacePolicy, "conditions:conditions? actions:actions? transformations:actions?", "id:name!"),
	"conditions": define(NamespacePolicy, "(identity:identity|sphere:sphere|validity:validity|OTHER)*", ""),
	"identity":   define(NamespacePolicy, "(one:one|many:many|OTHER)+", ""),
	"one":        define(NamespacePolicy, "OTHER?", "id:uri!"),
	"many":       define(NamespacePolicy, "(except:except|OTHER)*", "domain:string"),
	"except":     define(NamespacePolicy, "", "domain:string id:uri"),
	"sphere":     define(NamespacePolicy, "", "value:string!"),
	"validity":   define(NamespacePolicy, "(from:dateTime until:dateTime)+", ""),
	"actions":    define(NamespacePolicy, "OTHER*", ""),
	"anchors":    define(NamespaceOMAPolicy, "entry:anchor*", ""),
	"anchor":     define(NamespaceOMAPolicy, "", "anc:uri *"),

	"services":       define(NamespaceOMAExtensions, "all-services-except:servicesExcept|(service|OTHER)+", ""),
	"servicesExcept": define(NamespaceOMAExtensions, "(service|OTHER)*", ""),
	"service":        define(NamespaceOMAExtensions, "(group-media:media|OTHER)*", "enabler:string *"),
	"media":          define(NamespaceOMAExtensions, "all-media-except:mediaExcept|"+mediaKinds+"+", ""),
	"mediaExcept":    define(NamespaceOMAExtensions, mediaKinds+"*", ""),
	"duplex":         define(NamespaceOMAExtensions, "(full-duplex:empty|half-duplex:empty|OTHER)?", "*"),
	"medium":         define(NamespaceOMAExtensions, "OTHER*", "*"),
	"usage":          define(NamespaceOMAExtensions, "OTHER+", "id:string! *"),
	"ages":           define(NamespaceOMAExtensions, "age:age*", "must-understand:boolean!"),
	"age":            define(NamespaceOMAExtensions, "", "from:positive until:positive *"),
	"storage":        define(NamespaceOMAExtensions, "OTHER*", "allow:boolean! *"),
	"quality": define(NamespaceOMAExtensions,
		"basic:empty|premium:empty|professional:empty|government:empty|OTHER+", "must-understand:boolean!"),
	"sessionPolicy": define(NamespaceOMAExtensions,
		"max-duration:positive? required-participants-list:participants? min-participant-count:positive? schedule:schedule? OTHER*",
		"must-understand:boolean!"),
	"participants": define(NamespaceOMAExtensions, "entry:entry* external:external* OTHER*", ""),
	"schedule":     define(NamespaceOMAExtensions, "(time-range:timeRange OTHER*)*", ""),
	"timeRange":    define(NamespaceOMAExtensions, "start-time:dateTime? end-time:dateTime? OTHER*", ""),

	"anyExt":    define(NamespaceGroupInfo, "ANY*", ""),
	"temporary": define(NamespaceGroupInfo, "constituent-MCPTT-group-IDs:constituents"+extensible, "*"),
	"regrouped": define(NamespaceGroupInfo, "constituent-MCPTT-group-IDs:constituents on-network-group-priority? protect-media? "+
		"protect-floor-control-signalling? require-multicast-floor-control-signalling?"+extensible,
		"temporary-MCPTT-group-ID:uri! temporary-MCPTT-group-requestor:uri! *"),
	"constituents": define(NamespaceGroupInfo, "constituent-MCPTT-group-ID:uri*"+extensible, "*"),
	"encodings":    define(NamespaceGroupInfo, "encoding:encoding+"+extensible, "*"),
	"encoding":     define(NamespaceGroupInfo, extensible, "name:string! *"),
	"area":         define(NamespaceGroupInfo, "(PolygonArea:polygon|EllipsoidArcArea:arc|anyExt:anyExt|OTHER)*", "*"),
	"polygon":      define(NamespaceGroupInfo, "Corner:point{3,15}"+extensible, "*"),
	"arc":          define(NamespaceGroupInfo, "Center:point Radius:count OffsetAngle:byte IncludedAngle:byte OTHER* anyExt:anyExt?", "*"),
	"point":        define(NamespaceGroupInfo, "Longitude:coordinate Latitude:coordinate"+extensible, "*"),
	"aliases":      define(NamespaceGroupInfo, "entry:alias+"+extensible, "*"),
	"alias":        define(NamespaceGroupInfo, "uri-entry:uri display-name:string?"+extensible, "*"),
	"statuses":     define(NamespaceGroupInfo, "(status:status|anyExt:anyExt|OTHER)*", ""),
	"status":       define(NamespaceGroupInfo, "id:count shortText:translations description:translations", ""),
	"translations": define(NamespaceGroupInfo, "(langType:language langText:string)+", ""),
}

const (
	extensible = " anyExt:anyExt? OTHER*"
	mediaKinds = "(audio|file-transfer|group-advertisement|message-session|pager-mode-message|video|poc-speech|OTHER)"
)

// elementTypes has the type of each element that the schemas declare globally, by its qualified name.
var elementTypes = byElement(map[string]map[string]string{
	"": {
		"group": "group",
		"empty": "is-list-member",
		"boolean": `allow-conference-state allow-invite-users-dynamically join-handling allow-initiate-conference allow-anonymity
			is-key-participant`,
	},
	"cp:":  {"ruleset": "ruleset"},
	"ocp:": {"empty": "other-identity anonymous-request", "anchors": "external-list"},
	"oxe:": {
		"services": "supported-services service-list", "service": "service", "media": "media-list", "duplex": "audio video message-session",
		"medium": "file-transfer group-advertisement pager-mode-message poc-speech", "displayName": "subject", "ages": "age-restrictions",
		"usage": "common-usage", "quality": "qoe", "sessionPolicy": "session-active-policy", "storage": "allow-offline-storage",
		"whose": "remove-media-handling",
		"boolean": `automatic-group-advertisement searchable allow-media-handling allow-auto-answermode allow-expelling
			block-group-advertisement-sending allow-manual-answer-override allow-private-message allow-reject-invite allow-subconf`,
	},
	"mcpttgi:": {
		"temporary": "on-network-temporary", "regrouped": "on-network-regrouped", "medium": "mcptt-speech mcvideo-video-media",
		"area":     "permitted-geographic-area mandatory-geographic-area",
		"aliases":  "forbidden-deaffiliation-FAs forbidden-deaffiliation-if-last-FAs",
		"statuses": "mcdata-enhanced-status-operational-values", "entry": "mcvideo-mcvideo-id mcdata-mcdata-id",
		"encodings": "preferred-voice-encodings mcvideo-preferred-audio-encodings mcvideo-preferred-video-encodings",
		"empty": `on-network-disabled require-multicast-floor-control-signalling on-network-required on-network-recvonly
			multi-talker-allowed on-network-affiliation-to-group-required mcvideo-on-network-required`,
		"byte": `on-network-group-priority mcvideo-on-network-group-priority mcdata-on-network-group-priority
			user-priority user-reception-priority`,
		"short": `level-within-group-hierarchy level-within-user-hierarchy on-network-minimum-number-to-start
			mcvideo-on-network-minimum-number-to-start`,
		"int": `mcdata-on-network-max-data-size-for-SDS mcdata-on-network-max-data-size-for-FD mcdata-on-network-max-data-size-auto-recv
			mcdata-max-data-in-single-request`,
		"count": `on-network-max-participant-count mcvideo-maximum-simultaneous-mcvideo-transmitting-group-members
			mcvideo-off-network-maximum-simultaneous-transmissions`,
		"positive": "max-number-simultaneous-talkers on-network-minimum-number-of-affiliated-members mcdata-default-charset",
		"string": `owner participant-type off-network-IP-multicast-address off-network-PDN-type audio-mixing-entity
			on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members mcvideo-preferred-video-resolutions
			mcvideo-preferred-video-frame-rate mcvideo-active-real-time-video-mode mcvideo-off-network-arbitration-approach`,
		"hex": "off-network-ProSe-layer-2-group-id off-network-ProSe-relay-service-code " +
			combine(
				"off-network-ProSe- mcvideo-off-network-ProSe-", "emergency-call- imminent-peril-call-", "signalling- media-", "PPPP PQI") +
			combine("off-network-ProSe- mcvideo-off-network-ProSe- mcdata-off-network-ProSe-", "signalling- media-", "PPPP PQI"),
		"duration": combine("on-network- off-network- mcvideo-off-network-",
			"maximum-duration in-progress-emergency-state-cancellation-timeout in-progress-imminent-peril-state-cancellation-timeout") +
			`on-network-hang-timer off-network-hang-timer on-network-timeout-for-acknowledgement-of-required-members
			mcvideo-on-network-maximum-duration on-network-reception-hang-timer mcdata-max-time-in-single-request`,
		"boolean": `preconfigured-group-use-only on-network-invite-members protect-media protect-floor-control-signalling
			off-network-queue-usage mcptt-on-network-audio-cut-in multi-talker-control audio-mixing-performed-in-the-network
			on-network-allow-getting-member-list on-network-allow-getting-affiliation-list on-network-allow-conference-state
			allow-MCPTT-emergency-call allow-imminent-peril-call allow-MCPTT-emergency-alert ` +
			combine("mcvideo-", `on-network-invite-members protect-media protect-transmission-control urgent-real-time-video-mode
				non-urgent-real-time-video-mode non-real-time-video-mode allow-emergency-call allow-emergency-alert
				allow-imminent-peril-call on-network-allow-conference-state on-network-allow-getting-affiliation-list`) +
			combine("mcdata-", `protect-media protect-transmission-control allow-short-data-service allow-file-distribution
				allow-conversation-management allow-tx-control allow-rx-control allow-enhanced-status allow-emergency-alert
				allow-transmit-data-in-this-group on-network-allow-getting-affiliation-list`),
	},
})

// attributeNamespaces has those of the attributes above that are in a namespace, and so may turn up anywhere.
var attributeNamespaces = map[string]string{"lang": "xml:", "must-understand": "oxe:", "allow": "oxe:"}

var attributeTypes = map[string]string{"xml:lang": "language", "oxe:must-understand": "boolean", "oxe:allow": "boolean"}

func byElement(byPrefix map[string]map[string]string) map[string]string {
	types := map[string]string{}
	for _, s := range slices.Concat(settings, rights) { // A type from the schemas replaces this one.
		types["mcpttgi:"+s.name] = s.typeName
	}
	for prefix, byType := range byPrefix {
		for typeName, names := range byType {
			for name := range strings.FieldsSeq(names) {
				types[prefix+name] = typeName
			}
		}
	}
	return types
}

// combine returns every name that is made of one word from each list.
func combine(lists ...string) string {
	names := []string{""}
	for _, list := range lists {
		var longer []string
		for _, name := range names {
			for word := range strings.FieldsSeq(list) {
				longer = append(longer, name+word)
			}
		}
		names = longer
	}
	return strings.Join(names, " ") + " "
}
