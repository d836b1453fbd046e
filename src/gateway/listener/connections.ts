import { once } from 'node:events'
import type { Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Server as TlsServer, type TLSSocket } from 'node:tls'

const MAX_PIPELINED = 100
// A client that has just connected is about to send its request.
const NEWCOMER_GRACE_MS = 1000

interface Connection {
  /** The latest one. */
  response: ServerResponse | undefined
  /** Requests that wait for it to end. */
  waiting: number
  /** No further request is served. */
  retired: boolean
}

/** A server's open connections, so that they can be ended between requests rather than in the middle of one. */
export class Connections {
  readonly #open = new Map<Socket, Connection>()
  readonly #handshaking = new Map<string, Socket>()

  constructor(server: Server) {
    if (server instanceof TlsServer) {
      server.on('connection', (socket: Socket) => this.#addHandshake(socket))
      server.on('secureConnection', (socket: TLSSocket) => {
        this.#handshaking.delete(endsOf(socket))
        this.#add(socket)
      })
    } else {
      server.on('connection', (socket: Socket) => this.#add(socket))
    }
  }

  /**
   * Calls `start` when this response is its connection's current one. Node would run pipelined requests at once,
   * and never tell those at the back that the client has left.
   */
  whenCurrent(response: ServerResponse, start: () => void): void {
    const { socket } = response.req
    const connection = this.#open.get(socket)
    if (connection === undefined) return start()
    if (connection.retired || connection.waiting > MAX_PIPELINED) return void socket.destroy()
    if (response.socket === null) {
      connection.waiting++
      // Not in the event itself, after which Node takes a response that has ended to be flushed and finishes it again.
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

  /** A certificate is judged in the handshake alone, so a new CA or CRL needs a new handshake. */
  retireCertified(): void {
    for (const socket of this.#handshaking.values()) socket.destroy()
    for (const [socket, connection] of this.#open) {
      if ((socket as TLSSocket).getPeerCertificate()?.raw !== undefined) retire(socket, connection)
    }
  }

  /** Resolves when all have closed: each after its current response, and whatever is left at the deadline. */
  async drain(deadlineMs: number): Promise<void> {
    for (const [socket, connection] of this.#open)
      if (connection.response !== undefined) retire(socket, connection)
    const all = (): Socket[] => [...this.#open.keys(), ...this.#handshaking.values()]
    const timers = [
      setTimeout(() => {
        for (const socket of this.#handshaking.values()) socket.destroy()
        for (const [socket, connection] of this.#open) retire(socket, connection)
      }, NEWCOMER_GRACE_MS),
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
    const ends = endsOf(socket)
    // One that was reset before we looked has no address.
    if (socket.remoteAddress === undefined) return void socket.destroy()
    this.#handshaking.set(ends, socket)
    socket.on(
      'close',
      () => this.#handshaking.get(ends) === socket && this.#handshaking.delete(ends)
    )
  }
}

/** What a TLS socket has in common with the TCP socket beneath it. */
function endsOf({ localAddress, remoteAddress, remotePort }: Socket): string {
  return `${localAddress} ${remoteAddress} ${remotePort}`
}

function retire(socket: Socket, connection: Connection): void {
  const { response, retired } = connection
  connection.retired = true
  // A WebSocket has no further requests, and no pause between them.
  if (retired || response?.statusCode === 101) return
  if (response === undefined || response.writableFinished) socket.destroySoon()
  else if (response.headersSent) response.once('finish', () => socket.destroySoon())
  else response.shouldKeepAlive = false
}
