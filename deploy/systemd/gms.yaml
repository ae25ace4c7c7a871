# /etc/gms/gms.yaml. Every flag of "gms serve" is a key here.
domain: metro.example # fixed at the first start
data: /var/lib/gms

grpc: ":7400"
http: ":7401"
federation: ":7402"
federation-advertise: gms.metro.example:7402
home-server: https://gms.metro.example:7401 # what radios are told
metrics: 127.0.0.1:7403

# The user gms must be able to read these. New content is used without a restart.
tls-cert: /etc/gms/tls/tls.crt
tls-key: /etc/gms/tls/tls.key
