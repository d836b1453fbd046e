import { once } from 'node:events'
import type { Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Server as TlsServer, type TLSSocket } from 'node:tls'

const MAX_PIPELINED = 100
// In a drain, a client that has just connected gets this long to send its first request.
const FIRST_REQUEST_GRACE_MS = 1000

interface Connection {
  /** The response to the latest request that was started. */
  response: ServerResponse | undefined
  /** How many pipelined requests are waiting for that response to end. */
  waiting: number
  /** A retired connection serves no further request, and closes after its current response. */
  retired: boolean
}

/**
 * A server's open connections, so that they can be ended between requests rather than in the middle
 * of one.
 */
export class Connections {
  readonly #open = new Map<Socket, Connection>()
  readonly #handshaking = new Map<string, Socket>()

  constructor(server: Server) {
    if (server instanceof TlsServer) {
      server.on('connection', (socket: Socket) => this.#addHandshake(socket))
      server.on('secureConnection', (socket: TLSSocket) => {
        this.#handshaking.delete(addressPairOf(socket))
        this.#add(socket)
      })
    } else {
      server.on('connection', (socket: Socket) => this.#add(socket))
    }
  }

  /**
   * Calls `start` when this response is its connection's current one. Node would run pipelined
   * requests at once, and would never notify the queued ones that the client has left.
   */
  whenCurrent(response: ServerResponse, start: () => void): void {
    const { socket } = response.req
    const connection = this.#open.get(socket)
    if (connection === undefined) return start()
    if (connection.retired || connection.waiting > MAX_PIPELINED) {
      socket.destroy()
      return
    }
    if (response.socket === null) {
      connection.waiting++
      // This waits a tick, because after the event Node assumes that a response which has ended was
      // flushed, and finishes it a second time.
      response.once('socket', () =>
        process.nextTick(() => {
          connection.waiting--
          if (!socket.destroyed) this.whenCurrent(response, start)
        })
      )
    } else {
      connection.response = response
      start()
    }
  }

  /** A certificate is verified only in the handshake, so a new CA or CRL needs a new handshake. */
  retireWithClientCertificate(): void {
    for (const socket of this.#handshaking.values()) socket.destroy()
    for (const [socket, connection] of this.#open) {
      if ((socket as TLSSocket).getPeerCertificate()?.raw !== undefined) retire(socket, connection)
    }
  }

  /**
   * Resolves when every connection has closed. Each closes after its current response, and those
   * that are left at the deadline are destroyed.
   */
  async drain(deadlineMs: number): Promise<void> {
    for (const [socket, connection] of this.#open) {
      if (connection.response !== undefined) retire(socket, connection)
    }
    const all = (): Socket[] => [...this.#open.keys(), ...this.#handshaking.values()]
    const timers = [
      setTimeout(() => {
        for (const socket of this.#handshaking.values()) socket.destroy()
        for (const [socket, connection] of this.#open) retire(socket, connection)
      }, FIRST_REQUEST_GRACE_MS),
      setTimeout(() => all().forEach((socket) => socket.destroy()), deadlineMs)
    ]
    while (all().length > 0) await Promise.allSettled(all().map((socket) => once(socket, 'close')))
    timers.forEach(clearTimeout)
  }

  #add(socket: Socket): void {
    this.#open.set(socket, { response: undefined, waiting: 0, retired: false })
    socket.on('close', () => this.#open.delete(socket))
  }

  #addHandshake(socket: Socket): void {
    const addressPair = addressPairOf(socket)
    // A socket that the client has already reset has no address.
    if (socket.remoteAddress === undefined) {
      socket.destroy()
      return
    }
    this.#handshaking.set(addressPair, socket)
    socket.on('close', () => {
      if (this.#handshaking.get(addressPair) === socket) this.#handshaking.delete(addressPair)
    })
  }
}

/**
 * Identifies a connection. Node has no public link from a TLS socket to the TCP socket beneath it,
 * but both have the same addresses.
 */
function addressPairOf({ localAddress, remoteAddress, remotePort }: Socket): string {
  return `${localAddress} ${remoteAddress} ${remotePort}`
}

function retire(socket: Socket, connection: Connection): void {
  const { response, retired } = connection
  connection.retired = true
  // A WebSocket is left open: it carries no further requests, and has no safe point to end at.
  if (retired || response?.statusCode === 101) return
  if (response === undefined || response.writableFinished) socket.destroySoon()
  else if (response.headersSent) response.once('finish', () => socket.destroySoon())
  else response.shouldKeepAlive = false
}
