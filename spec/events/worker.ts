import { once } from 'node:events'
import { storeAt } from '../store/support/databases.js'
import { appOn, userIn } from './support.js'

const [task, place] = [process.argv[2], JSON.parse(process.argv[3])]
const app = appOn(await storeAt(place, { timeoutMs: 10_000 }))
const tell = (message) => new Promise((resolve) => process.send(message, resolve))

/** Tells the test of each event. At the number 13 it first asks what to do, and may never hear. A negative one always fails. */
const handler = async ({ tenantId, data }) => {
  await tell({ tenantId, data })
  if (data < 0) throw new Error('negative')
  if (data === 13) await once(process, 'message')
}

const tasks = {
  consume: async () => {
    await app.events.consume('crm', handler, { onError: () => {} })
    await tell('ready')
  },

  recordAndDie: async () => {
    await app.events.record(userIn('acme'), 'counted', 1)
    await app.transaction(async (tx) => {
      await tx.events.record(userIn('acme'), 'counted', 2)
      process.kill(process.pid, 'SIGKILL')
    })
  },

  // Nothing but the consumer keeps it alive, and the store is never closed.
  stop: async () => {
    process.disconnect()
    const consumer = await app.events.consume('crm', () => {})
    process.exitCode = 1
    setTimeout(() => consumer.stop().then(() => (process.exitCode = 0)), 600).unref()
  },
}

await tasks[task]()
