import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { describeOnSql, opener, places, useCleanup } from '../store/support/databases.js'
import { until } from '../store/support/waiting.js'
import { startPostgres } from '../support/postgres.js'
import { appOn, collect, dataOf, drained, register, upTo, userIn } from './support.js'

const start = (later, task, place) => {
  const child = fork(new URL('worker.ts', import.meta.url), [task, JSON.stringify(place)], {
    execArgv: ['--import=tsx'],
  })
  const [seen, exited] = [[], once(child, 'exit')]
  const ready = new Promise((resolve) => child.on('message', (one) => (one === 'ready' ? resolve() : seen.push(one))))
  const kill = () => (child.kill('SIGKILL'), exited)
  later(kill)
  return { child, seen, ready, exited, kill }
}

const record = async ({ events }, tenantId, numbers) => {
  for (const number of numbers) await events.record(userIn(tenantId), 'counted', number)
}

describeOnSql('Events in two processes', (database) => {
  /** Resolves once another process stands in the handler of acme's 13, and this one runs the same name. */
  const stuckIn13 = async () => {
    const app = appOn(await database.open())
    const other = start(database.later, 'consume', database.place)
    await other.ready
    await record(app, 'acme', [12, 13, 14])
    await until(() => other.seen.length === 2)
    return { app, other, seen: await collect(app) }
  }

  it('go on from the event whose handler was killed, once its lease has ended', async () => {
    const { app, other, seen } = await stuckIn13()
    await other.kill()
    await record(app, 'globex', [1])
    await until(() => seen.length > 0)
    expect(dataOf(seen)).to.deep.equal([1])
    await database.sql('update tenantry_deliveries set due = due - 60000')
    await drained(app)
    expect([dataOf(other.seen), dataOf(seen, 'acme')]).to.deep.equal([
      [12, 13],
      [13, 14],
    ])
  })

  it('stay with a handler that outlasts its lease, and pass on within a minute of its death @slow', async () => {
    const { other, seen } = await stuckIn13()
    const dueNow = async () => Number((await database.sql('select max(due) as due from tenantry_deliveries'))[0].due)
    const first = await dueNow()
    await until(async () => (await dueNow()) > first)
    expect(seen).to.deep.equal([])
    await other.kill()
    for (let waited = 0; seen.length < 2 && waited < 60_000; waited += 250) await sleep(250)
    expect(dataOf(seen)).to.deep.equal([13, 14])
  }).timeout(120_000)

  it('arrive from a process that was killed after its commit, and not from before one', async () => {
    const app = appOn(await database.open())
    await register(app)
    expect(await start(database.later, 'recordAndDie', database.place).exited).to.deep.equal([null, 'SIGKILL'])
    await record(app, 'acme', [3])
    const seen = await collect(app)
    await drained(app)
    expect(dataOf(seen)).to.deep.equal([1, 3])
  })

  it('wait behind one whose handler always fails, while other tenants go on', async () => {
    const app = appOn(await database.open())
    const other = start(database.later, 'consume', database.place)
    await other.ready
    await record(app, 'acme', [-1, 2])
    await record(app, 'globex', [3, 4])
    await until(() => dataOf(other.seen, 'acme').length >= 2 && dataOf(other.seen, 'globex').length >= 2)
    await until(async () => (await app.events.consumers())[0].backlog === 2)
    expect([[...new Set(dataOf(other.seen, 'acme'))], dataOf(other.seen, 'globex')]).to.deep.equal([[-1], [3, 4]])
    expect((await app.events.consumers())[0].lastError).to.include({ message: 'negative', tenantId: 'acme' })
  })

  it('keep a process alive while their consumer runs, and no longer', async () => {
    expect(await start(database.later, 'stop', database.place).exited).to.deep.equal([0, null])
  })
})

describe('Events in two processes', () => {
  const later = useCleanup()

  it('arrive when they commit after a later one was handled', async () => {
    const place = await places.PostgreSQL()
    const app = appOn(await opener(later)(place))
    const other = start(later, 'consume', place)
    await other.ready
    await app.transaction(async (tx) => {
      await record(tx, 'acme', [1])
      await record(app, 'acme', [2])
      await until(() => other.seen.length === 1)
    })
    await until(() => other.seen.length === 2)
    expect(dataOf(other.seen)).to.deep.equal([2, 1])
  })

  it('are neither lost nor repeated when PostgreSQL restarts during a handler', async () => {
    const server = await startPostgres()
    later(server.stop)
    const place = { url: await server.createDatabase() }
    const app = appOn(await opener(later)(place))
    const other = start(later, 'consume', place)
    await other.ready
    await record(app, 'acme', upTo(16))
    await until(() => other.seen.length === 14)
    await server.stop()
    other.child.send('go on')
    await sleep(300)
    await server.start()
    await drained(app)
    await record(app, 'acme', [16])
    await until(() => other.seen.length >= 17)
    expect(dataOf(other.seen)).to.deep.equal(upTo(17))
  }).timeout(60_000)
})
