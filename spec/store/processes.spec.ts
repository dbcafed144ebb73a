import { fork } from 'node:child_process'
import { once } from 'node:events'
import { expect } from 'chai'
import { createContext } from 'tenantry'
import { appOn, namesUpTo, partsOfSignUp, signUp } from './support/app.js'
import { describeOnSql } from './support/databases.js'

describeOnSql('Several processes', (database) => {
  const start = (task) => {
    const child = fork(new URL('support/worker.ts', import.meta.url), [task, JSON.stringify(database.place)], {
      execArgv: ['--import=tsx'],
    })
    database.later(() => child.kill('SIGKILL'))
    return child
  }
  const nextMessage = async (child) => (await once(child, 'message'))[0]

  it('start together on an empty database, and exactly 100 get a quota of 100', async () => {
    const children = Array.from({ length: 4 }, () => start('race'))
    const goOn = () => Promise.all(children.map((child) => (child.send('go'), nextMessage(child))))
    await Promise.all(children.map(nextMessage))
    await goOn()
    const outcomes = (await goOn()).flat()

    const counts = outcomes.filter((outcome) => outcome !== 'quota-exceeded').sort((a, b) => a - b)
    expect(counts).to.deep.equal(Array.from({ length: 100 }, (_, at) => at + 1))
    const { quota } = appOn(await database.open())
    expect((await quota.usage(createContext({ tenantId: 'acme' }))).used).to.equal(100)
    expect(await database.count('tenantry_migrations')).to.equal(3)
  }).timeout(120_000)

  it('lose no acknowledged write and leave no half batch when a writer is killed', async () => {
    const writer = start('write')
    let acknowledged = 0
    writer.on('message', () => ++acknowledged === 5 && setTimeout(() => writer.kill('SIGKILL'), 7))
    await once(writer, 'close')

    const { grants } = appOn(await database.open(), namesUpTo(300))
    // This also waits for the lock of the write that was cut off.
    await grants.grant({ tenantId: 'acme', userId: 'ann' }, 'read')
    expect(acknowledged).to.be.at.least(5)
    for (let batch = 0; batch < acknowledged + 3; batch++) {
      const { length } = await grants.list({ tenantId: 'acme', role: `r${batch}` })
      expect(length).to.be.oneOf(batch < acknowledged ? [300] : [0, 300])
    }
    expect(await database.count('tenantry_audit')).to.equal(await database.count('tenantry_values'))
  }).timeout(120_000)

  it('leave nothing of a sign-up that was killed before its commit', async () => {
    await database.sql('create table projects (tenant_id text, name text)')
    const child = start('signUp')
    await nextMessage(child)
    child.kill('SIGKILL')
    await once(child, 'close')

    const app = appOn(await database.open())
    expect(await partsOfSignUp(app, 't4')).to.deep.equal([true, true, true])
    expect(await partsOfSignUp(app, 't5')).to.deep.equal([false, false, false])
    expect(await database.count('projects')).to.equal(5)
    expect(await app.audit.list({ tenantId: 't5' })).to.deep.equal([])
    await app.store.transaction((transaction) => signUp(app, 't5', transaction))
  }).timeout(120_000)

  it('exit by themselves with a store still open', async () => {
    expect(await once(start('linger'), 'exit')).to.deep.equal([0, null])
  }).timeout(120_000)
})
