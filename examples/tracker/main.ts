import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import Stripe from 'stripe'
import { createApp } from './app.js'
import { createBilling } from './billing.js'
import { openData } from './database.js'
import { startJobs } from './jobs.js'
import { seed } from './seed.js'
import { stripeStandIn } from './stripe-stand-in.js'

const host = '127.0.0.1'

const listen = async (server: Server, port: number): Promise<number> => {
  await once(server.listen(port, host), 'listening').catch((cause: Error) => {
    throw new Error(`${cause.message}. Set PORT to another port.`, { cause })
  })
  return (server.address() as AddressInfo).port
}

/** Lets the open requests finish, for up to five seconds. */
const drain = async (server: Server): Promise<void> => {
  const timer = setTimeout(() => server.closeAllConnections(), 5000)
  await once(server.close(), 'close').finally(() => clearTimeout(timer))
}

/** A real application gets this from its secret manager, and does not keep it beside the data. */
const secretIn = async (file: string): Promise<string> => {
  if (!existsSync(file)) await writeFile(file, randomBytes(32).toString('base64'), { mode: 0o600 })
  return readFile(file, 'utf8')
}

const start = async ({ PORT, DATABASE_URL, TRACKER_DATA, STRIPE_WEBHOOK_SECRET }: NodeJS.ProcessEnv): Promise<void> => {
  const port = Number(PORT || 3000)
  if (!Number.isInteger(port) || port < 0 || port > 65_535)
    throw new Error(`PORT must be a port number, but is "${PORT}".`)
  const folder = TRACKER_DATA || join(import.meta.dirname, '.data')
  await mkdir(folder, { recursive: true })
  const data = await openData(folder, await secretIn(join(folder, 'secret')), DATABASE_URL)
  await seed(data)

  // The real `stripe` package, with a fake key, talks only to the stand-in on this machine.
  const standIn = createServer()
  const standInPort = await listen(standIn, 0)
  const stripe = new Stripe('sk_test_fake', { host, port: standInPort, protocol: 'http', telemetry: false })
  const webhookSecret = STRIPE_WEBHOOK_SECRET || `whsec_${randomBytes(24).toString('hex')}`
  const billing = createBilling(data, stripe, webhookSecret)

  const server = createServer(await createApp(data, billing))
  const origin = `http://${host}:${await listen(server, port)}`
  const webhook = { url: `${origin}/webhooks/stripe`, secret: webhookSecret }
  standIn.on('request', stripeStandIn(join(folder, 'stripe.json'), webhook))
  const jobs = await startJobs(data, billing)

  // The handlers stay, since Ctrl+C under `npm start` can arrive twice.
  const signal = new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve))
  console.log(`The stand-in for Stripe is at http://${host}:${standInPort}`)
  console.log(`The tracker is running at ${origin}`)

  await signal
  await Promise.all([drain(server), jobs.stop()])
  await drain(standIn)
  await data.close()
}

await start(process.env).catch((error: Error) => {
  console.error(`The tracker stopped: ${error.message}`)
  process.exit(1)
})
