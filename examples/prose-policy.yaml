# A default ProSe policy. Apply it with: gms policy apply examples/prose-policy.yaml
# Every value is a sample: 00101 is a test network, and the radio parameters are a placeholder.
id: default

# In coverage. A radio may do each of these only in the PLMNs that are listed for it.
monitoring:
  - {plmn: 00101, t4005Minutes: 43200}
announcing:
  - {plmn: 00101, t4005Minutes: 43200, range: medium}
directCommunication:
  - {plmn: 00101, t4005Minutes: 43200}

# Out of coverage. This section is also what goes on the USIM.
outOfCoverage:
  allowOneToMany: true
  allowOneToOne: true
  radioParameters:
    # Replace this with your operator's SL-Preconfiguration (TS 36.331), in hex.
    - contents: 0123456789ABCDEF
      areas:
        # In degrees north and east.
        - corners:
            - {latitude: 36.41, longitude: -87.05}
            - {latitude: 36.41, longitude: -86.51}
            - {latitude: 35.97, longitude: -86.51}
            - {latitude: 35.97, longitude: -87.05}
        # Or as GeoJSON, which puts the longitude first.
        - type: Polygon
          coordinates: [[[-86.6, 35.95], [-86.4, 35.7], [-86.2, 35.95], [-86.6, 35.95]]]

usageReporting:
  serverAddress: 192.0.2.10
  collectionPeriodMinutes: 60
  reportingWindowMinutes: 1440
  reportGroupParameters: true
  reportDataTransmitted: without_location
  reportDataReceived: without_location
  reportOutOfCoverageTimes: true

toConRefs:
  - ./NAP/prose
