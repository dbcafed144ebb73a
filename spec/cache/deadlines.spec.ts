import { performance } from 'node:perf_hooks'
import { expect } from 'chai'
import { createContext, createStore, memoryStore } from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { lookUpsOf } from '../mutation/support.js'
import { instanceOn, reports, warm } from './setup.js'

const [acme, globex, initech] = ['acme', 'globex', 'initech'].map((tenantId) => createContext({ tenantId }))

describe('remembered answers that end at a known time', () => {
  const systemNow = Date.now
  let date, elapsed
  const pass = (ms) => ([date, elapsed] = [date + ms, elapsed + ms])

  beforeEach(() => {
    ;[date, elapsed] = [Date.UTC(2031, 0), 1000]
    Date.now = () => date
    performance.now = () => elapsed
  })
  afterEach(() => {
    Date.now = systemNow
    delete performance.now
  })

  const give = (app, { tenantId }, ms) =>
    app.featureManager.set({ tenantId }, reports, true, { until: new Date(date + ms) })

  it("end each at its own millisecond, and cost other tenants' answers nothing", async () => {
    const app = instanceOn(memoryStore())
    const answers = () => Promise.all([acme, globex, initech].map((each) => app.features.isEnabled(each, reports)))
    await give(app, acme, 10)
    await give(app, globex, 20)
    await warm(async () => String(await answers()))
    pass(9)
    expect(await answers()).to.eql([true, true, false])
    pass(1)
    expect(await lookUpsOf(() => app.features.isEnabled(globex, reports))).to.eql([])
    expect(await lookUpsOf(() => app.features.isEnabled(initech, reports))).to.eql([])
    expect(await answers()).to.eql([false, true, false])
    pass(10)
    expect(await answers()).to.eql([false, false, false])
    date -= 11
    expect(await answers()).to.eql([true, true, false])
  })

  it('last no longer than maxStaleMs after a pause in the middle of a check', async () => {
    const { read, write, list } = memoryAdapter()
    const open = () => instanceOn(createStore({ read, write, list }, { cache: { maxStaleMs: 900 } }))
    const [app, other] = [open(), open()]
    await give(other, acme, 60_000)
    await warm(() => app.features.isEnabled(acme, reports))
    await other.featureManager.set({ tenantId: 'acme' }, reports, false)
    pass(1)
    performance.now = () => {
      const before = elapsed
      performance.now = () => elapsed
      pass(10_000)
      return before
    }
    await app.features.isEnabled(acme, reports)
    expect(await app.features.isEnabled(acme, reports)).to.equal(false)
  })

  const clocks = { 'the system clock': undefined, 'a clock that stands still': () => new Date(Date.UTC(2031, 0)) }
  for (const [title, now] of Object.entries(clocks)) {
    it(`last no longer than maxStaleMs, by ${title}`, async () => {
      const { read, write, list } = memoryAdapter()
      const open = () => instanceOn(createStore({ read, write, list }, { cache: { maxStaleMs: 900 } }), now)
      const [app, other] = [open(), open()]
      await give(other, acme, 60_000)
      await warm(() => app.features.isEnabled(acme, reports))
      await other.featureManager.set({ tenantId: 'acme' }, reports, false)
      pass(899)
      expect(await app.features.isEnabled(acme, reports)).to.equal(true)
      if (now === undefined) pass(1)
      else elapsed += 1
      expect(await app.features.isEnabled(acme, reports)).to.equal(false)
    })
  }
})
