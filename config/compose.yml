# A pool of three witnesses and a watcher, for trying keld out: docker compose -f config/compose.yml up --build
# Only this machine can reach it. In production, give each witness its own host, disk and public URL.
name: keld

x-node: &node
  build: { context: .., dockerfile: config/Dockerfile }
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

x-settings: &settings
  KELD_NETWORK: compose-pool
  KELD_P2P: /ip4/0.0.0.0/tcp/5662
  KELD_METRICS: 0.0.0.0:5672
  KELD_DISCOVERY: 'off'

services:
  witness-1:
    <<: *node
    ports: ['127.0.0.1:5642:5642']
    volumes: ['witness-1:/var/lib/keld']
    environment:
      <<: *settings
      KELD_PUBLIC_URL: http://127.0.0.1:5642/

  witness-2:
    <<: *node
    ports: ['127.0.0.1:5643:5642']
    volumes: ['witness-2:/var/lib/keld']
    environment:
      <<: *settings
      KELD_PUBLIC_URL: http://127.0.0.1:5643/
      KELD_PEER: /dns4/witness-1/tcp/5662

  witness-3:
    <<: *node
    ports: ['127.0.0.1:5644:5642']
    volumes: ['witness-3:/var/lib/keld']
    environment:
      <<: *settings
      KELD_PUBLIC_URL: http://127.0.0.1:5644/
      KELD_PEER: /dns4/witness-1/tcp/5662,/dns4/witness-2/tcp/5662

  # For a link to its console: docker compose -f config/compose.yml exec watcher keld console
  watcher:
    <<: *node
    ports: ['127.0.0.1:5645:5642', '127.0.0.1:5652:5652']
    volumes: ['watcher:/var/lib/keld']
    environment:
      <<: *settings
      KELD_ROLE: watcher
      KELD_WATCH: all
      KELD_RPC: 0.0.0.0:5652
      KELD_PUBLIC_URL: http://127.0.0.1:5645/
      KELD_PEER: /dns4/witness-1/tcp/5662,/dns4/witness-2/tcp/5662,/dns4/witness-3/tcp/5662

volumes:
  witness-1:
  witness-2:
  witness-3:
  watcher:
