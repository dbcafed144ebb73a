import { expect } from 'chai'
import * as O from 'fp-ts/lib/Option.js'
import * as t from 'io-ts'
import { createContext, memoryBlobs, numberFeature, setting, toggleFeature } from 'tenantry'
import { byRole, faultOf, input, menuLink, press, saved, sees, settled, useConsole, visit } from './browser.js'
import { startWorkspace } from './workspace.js'

const acme = createContext({ tenantId: 'acme' })
const tenantOf = async (app, id) => O.toUndefined(await app.tenants.find(id))
const textOf = async (page) => (await settled(page), (await page.getByRole('main').innerText()).replace(/\s+/g, ' '))

describe("a tenant's page", () => {
  const { start, open } = useConsole(startWorkspace)

  it('shows the plan, the trial, the anchor, add-ons, seats and overrides with their ends', async () => {
    const page = await open(await start(), 'host', 'tenants')
    await byRole(page, 'link', 'Manage acme').click()
    await sees(page, 'Seats used')
    expect(await textOf(page))
      .to.match(/Edition in force Professional Trial After the trial: free Trial Professional Until \d/)
      .and.include('Billing anchor 15 Jan 2025, 10:00 Billing months renew on day 15, at 09:00 UTC')
      .and.include('Add-ons 1 × Extra seats Seats used 3 of 4')
      .and.match(/Reports reports No longer counts Ended \d/)
      .and.match(/Exports exports 25 Until .* 20 from the default \(M\)/)
    await press(page, 'Managing Tenant Acme')
    await byRole(page, 'link', /^Host/).click()
    await byRole(page, 'heading', 'Tenants').waitFor()
  })

  it('starts a trial, and sets the anchor and the add-ons', async () => {
    const app = await start()
    const page = await open(app, 'host', 'tenant?tenant=globex')
    await press(page, 'Edit plan')
    await input(page, 'Trial: no trial').uncheck()
    await input(page, 'Trial: Edition').selectOption('Professional')
    await press(page, 'Save changes')
    expect(await faultOf(page, 'Trial: Until')).to.equal('Enter a date and a time.')
    await input(page, 'Trial: Until').fill('2020-01-01T01:00')
    await press(page, 'Save changes')
    expect(await faultOf(page, 'Trial: Until')).to.equal('Enter a time in the future.')
    await input(page, 'Trial: Until').fill('2099-01-01T01:00')
    await input(page, 'Billing anchor: by the calendar').uncheck()
    await input(page, 'Billing anchor').fill('2025-01-31T01:00')
    await press(page, 'Add Add-ons: Extra seats')
    await input(page, 'Add-ons: Extra seats').fill('4')
    await saved(page)
    await sees(page, '1 of 7')
    expect(await tenantOf(app, 'globex')).to.deep.include({
      trial: { edition: 'pro', until: new Date('2099-01-01T00:00Z') },
      billingAnchor: new Date('2025-01-31T00:00Z'),
      addOns: { 'extra-seats': 4 },
    })

    await press(page, 'Edit plan')
    await input(page, 'Trial: no trial').check()
    await saved(page)
    expect(await tenantOf(app, 'globex')).to.have.property('billingAnchor')
    expect(await tenantOf(app, 'globex')).to.not.have.property('trial')
  })

  it("plots each quota's periods, with a gap for one without use, and corrects a count", async () => {
    const app = await start()
    const page = await open(app, 'host', 'tenant?tenant=acme')
    const bars = byRole(page, 'img', /^API calls, .* at most 850 in one period$/).locator('rect')
    const drawn = await bars.evaluateAll((all) =>
      all.map((bar) => [bar.x, bar.height].map((size) => Math.round(size.baseVal.value))),
    )
    expect(drawn).to.have.length(20)
    expect(drawn.slice(-6)).to.deep.equal([
      [14, 67],
      [16, 73],
      [17, 76],
      [18, 79],
      [19, 82],
      [20, 85],
    ])
    expect(
      await byRole(page, 'img', /^Exports/)
        .locator('rect')
        .count(),
    ).to.equal(5)
    await input(page, 'Show the numbers of Exports').click()
    expect(await page.getByRole('figure').getByRole('cell').allInnerTexts()).to.deep.equal(['6', '18', '12', '9', '4'])
    expect(await textOf(page)).to.include('2 in all Unlimited')

    await press(page, 'Correct the count of API calls')
    await input(page, 'Used today').fill('900')
    await press(page, 'Replace the count')
    await byRole(page, 'img', /at most 900/).waitFor()
    expect(await app.quotas.calls.usage(acme)).to.include({ used: 900 })
    await visit(page, 'audit?tenant=acme')
    expect(await textOf(page)).to.include('calls Count of use, corrected Tenant acme 850 used → 900 used')
  })

  it("shows a tenant's administrator the history, but no way to change a count", async () => {
    const page = await open(await start(), 'admin', 'quotas')
    expect(await page.getByRole('figure').count()).to.equal(2)
    expect(await byRole(page, 'button', /^Correct/).count()).to.equal(0)
  })
})

describe('feature values of a subscription', () => {
  const { start, open } = useConsole(startWorkspace)

  it('keeps the end of a value that is edited, and sets and removes one', async () => {
    const app = await start()
    const page = await open(app, 'host', 'features?tenant=acme&tab=overrides')
    await sees(page, 'From the edition (E)')
    await sees(page, 'With add-ons: 4 (1 × extra-seats)')
    const end = await input(page, 'Exports: until').inputValue()
    await byRole(page, 'spinbutton', 'Exports').fill('30')
    // This value has ended, and a new one must not inherit that.
    await byRole(page, 'switch', 'Reports').check()
    await saved(page)
    expect(await input(page, 'Exports: until').inputValue()).to.equal(end)
    expect([await app.features.get(acme, 'exports'), await app.features.get(acme, 'reports')]).to.deep.equal([30, true])

    await press(page, 'Remove the end for Exports')
    await press(page, 'Set an end for Reports')
    await press(page, 'Save changes')
    expect(await faultOf(page, 'Reports: until')).to.equal('Enter a date and a time.')
    await input(page, 'Reports: until').fill('2099-01-01T01:00')
    await saved(page)
    await visit(page, 'tenant?tenant=acme')
    expect(await textOf(page))
      .to.include('Reports reports On Until 1 Jan 2099, 01:00')
      .and.include('exports 30 No end')
  })

  it('refuses a negative limit and an end in the past', async () => {
    const features = [
      numberFeature('seats', { default: 5 }),
      numberFeature('calls', { default: 5000, unlimited: true }),
      ...['exports', 'projects'].map((name) => numberFeature(name, { default: 100 })),
      numberFeature('offset', { default: 0, min: -12 }),
      ...['reports', 'boards'].map((name) => toggleFeature(name, { default: false })),
    ]
    const app = await start({ more: { features } })
    const page = await open(app, 'host', 'features?tenant=acme')
    for (const name of ['seats', 'calls', 'offset']) await byRole(page, 'spinbutton', name).fill('-5')
    await input(page, 'exports: until').fill('2020-01-01T01:00')
    await press(page, 'Save changes')
    for (const name of ['seats', 'calls']) expect(await faultOf(page, name)).to.equal('Enter 0 or more, not -5.')
    expect(await faultOf(page, 'exports: until')).to.equal('Enter a time in the future.')
    for (const name of ['seats', 'calls', 'exports']) await press(page, `Undo ${name}`)
    await saved(page)
    expect([await app.features.get(acme, 'offset'), await app.features.get(acme, 'seats')]).to.deep.equal([-5, 4])
  })

  it('changes no other tenant while one is managed', async () => {
    const app = await start()
    const page = await open(app, 'host', 'tenant?tenant=globex')
    await menuLink(page, 'Features').click()
    await byRole(page, 'spinbutton', 'Seats').fill('9')
    await saved(page)
    const seatsOf = (tenantId) => app.features.get(createContext({ tenantId }), 'seats')
    await app.tenants.save({ id: 'hooli', edition: 'free' })
    expect([await seatsOf('globex'), await seatsOf('hooli')]).to.deep.equal([9, 2])
    await visit(page, 'features?tenant=globex&tab=roll-outs')
    await sees(page, 'Features of Globex')
    await byRole(page, 'link', 'Edit editions for all tenants').click()
    await byRole(page, 'button', 'Managing Host').waitFor()
    await input(page, 'Seats in Professional').waitFor()
  })

  it('makes a number unlimited, and finite again', async () => {
    const app = await start()
    const page = await open(app, 'host', 'features')
    await input(page, 'API calls in Professional: unlimited').check()
    await input(page, 'Projects in Professional: unlimited').uncheck()
    await input(page, 'Projects in Professional').fill('50')
    await saved(page)
    expect(await app.features.get(acme, 'calls')).to.equal(Infinity)
    expect(await app.features.get(acme, 'projects')).to.equal(50)
  })

  it('starts and ends a roll-out, and names it as the source of a value', async () => {
    const app = await start()
    const page = await open(app, 'host', 'features?tab=roll-outs')
    const rollOut = async (toggle, percent) => {
      await press(page, `Change ${toggle}`)
      await input(page, 'Percent').fill(percent)
      await press(page, 'Save roll-out')
    }
    await rollOut('Reports', '100')
    await sees(page, 'On for 100% of tenants')
    expect(await app.features.get(acme, 'reports')).to.equal(true)
    await rollOut('Boards', '0')
    await sees(page, 'No roll-out')
    await visit(page, 'features?tenant=globex&tab=overrides')
    await sees(page, 'From a roll-out (P)')
    await visit(page, 'audit')
    expect(await textOf(page)).to.include('boards Feature Roll-out 25% of tenants → Cleared')
  })

  it('fetches the values for which a form has no room', async () => {
    const names = [...'abcdefg']
    const long = (name) => name.repeat(400_000)
    const settings = names.map((name) => setting(name, t.string, { default: long(name), scopes: ['tenant'] }))
    const page = await open(await start({ more: { settings } }), 'admin')
    const alone = page.waitForRequest(/name=g$/)
    await visit(page, 'settings')
    await alone
    expect((await input(page, 'g').inputValue()) === long('g')).to.equal(true)
  })
})

describe('deleting a tenant', () => {
  const { start, open } = useConsole(startWorkspace)

  for (const [action, told, keeps] of [
    ['Delete tenant', 'Deleted Acme', true],
    ['Erase everything', 'Erased Acme', false],
  ]) {
    it(`${keeps ? 'leaves' : 'takes'} its files and its history with "${action}", as it says`, async () => {
      const app = await start({ more: { blobs: { default: { provider: memoryBlobs() } } } })
      await app.blobs.container(acme, 'files').save('plan.txt', 'Go to the moon')
      const page = await open(app, 'host', 'tenants')
      await press(page, 'Delete acme')
      await sees(page, /Its files, its audit log, .* stay\./)
      await byRole(page, 'radio', new RegExp(`^${action}`)).check()
      await input(page, 'Type acme to confirm').fill('acme')
      await byRole(page, 'button', action).dblclick()
      await sees(page, told)
      expect(await app.blobs.container(acme, 'files').exists('plan.txt')).to.equal(keeps)
      expect((await app.audit.list({ tenantId: 'acme' })).length > 1).to.equal(keeps)
      expect([await tenantOf(app, 'acme'), (await tenantOf(app, 'globex')).id]).to.deep.equal([undefined, 'globex'])
    })
  }
})

describe('a refused tenant or edition', () => {
  const { start, open } = useConsole(startWorkspace)
  const refusals = [400]

  it("has the API's reason beside the field", async () => {
    const app = await start()
    await app.tenants.remove('globex')
    const page = await open(app, 'host', 'tenants', { refusals })
    const refused = async (label, button = 'Create tenant') => (await press(page, button), faultOf(page, label))
    await press(page, 'New tenant')
    await input(page, 'Id').fill('globex')
    expect(await refused('Id')).to.include('was removed')
    await input(page, 'Id').fill('x'.repeat(300))
    expect(await refused('Id')).to.include('256')
    await input(page, 'Id').fill('hooli')
    await input(page, 'Name').fill('x'.repeat(300))
    expect(await refused('Name')).to.include('256')
    await input(page, 'Name').fill('Hooli')
    await press(page, 'Add Add-ons: Extra seats')
    for (const quantity of ['-1', '1.5']) {
      await input(page, 'Add-ons: Extra seats').fill(quantity)
      expect(await refused('Add-ons: Extra seats')).to.include(quantity)
    }
    await press(page, 'Remove Add-ons: Extra seats')
    await input(page, 'Edition').selectOption('Legacy')
    await app.editions.remove('legacy')
    expect(await refused('Edition')).to.include('There is no edition "legacy"')
  })

  it('does so for an edition, and offers no deletion of one in code', async () => {
    const page = await open(await start(), 'host', 'editions', { refusals })
    expect(await byRole(page, 'button', /^Delete/).count()).to.equal(1)
    expect(await textOf(page)).to.include('Professional pro In code')
    await press(page, 'New edition')
    await input(page, 'Id').fill('x'.repeat(300))
    await press(page, 'Create edition')
    expect(await faultOf(page, 'Id')).to.include('256')
  })
})
