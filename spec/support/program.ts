import { spawn } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:net'

/**
 * A port for a program that is about to start. It lies below those that the system hands out by itself, so the tests
 * that run meanwhile in other processes cannot take it with a `listen(0)` or an outgoing connection.
 */
export const freePort = async () => {
  for (;;) {
    const port = randomInt(12_000, 32_000)
    const server = createServer().listen(port, '127.0.0.1')
    try {
      await once(server, 'listening')
      await once(server.close(), 'close')
      return port
    } catch (error) {
      if (error.code !== 'EADDRINUSE') throw error
    }
  }
}

/** Starts Node, and resolves once its output matches `ready`. `stop` resolves to the exit code. */
export const startProgram = (args, options, ready) =>
  new Promise((resolve, reject) => {
    const child = spawn(process.execPath, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] })
    const closed = once(child, 'close').then(([code]) => code)
    let output = ''
    const hear = (text) => {
      output += text
      if (ready.test(output)) resolve({ output, stop: () => (child.kill(), closed) })
    }
    for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', hear)
    closed.then((code) => reject(new Error(`It ended with ${code}: ${output}`)), reject)
  })
