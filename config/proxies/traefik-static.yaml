# Traefik's static configuration for traefik.yaml. In this folder, run: traefik --configFile=traefik-static.yaml

entryPoints:
  web:
    address: 127.0.0.1:8080

providers:
  file:
    filename: traefik.yaml
