import { expect } from 'chai'
import * as O from 'fp-ts/lib/Option.js'
import { createContext } from 'tenantry'
import { callers } from './application.js'
import { byRole, faultOf, input, press, saved, sees, useConsole, visit } from './browser.js'

const featureOf = (app, tenantId, name) => app.features.get(createContext({ tenantId }), name)
const recordOf = async (directory, id) => O.toUndefined(await directory.find(id))

describe('features in the console', () => {
  const { start, open } = useConsole()

  it("edits several editions in one table, with each feature's own input", async () => {
    const app = await start()
    const page = await open(app, 'host', 'features', { refusals: [400] })
    await sees(page, 'No effect while Reports is off')
    expect(await input(page, 'Own domain in Free').count()).to.equal(0)
    await byRole(page, 'switch', 'Reports in Free').check()
    await byRole(page, 'combobox', 'Support in Free').selectOption('By phone')
    await byRole(page, 'spinbutton', 'Seats in Professional').fill('501')
    await press(page, 'Save changes')
    expect(await faultOf(page, 'Seats in Professional')).to.include('500')
    await sees(page, '1 unsaved change')

    await input(page, 'Seats in Professional').fill('40')
    await saved(page)
    expect(await app.statusOf('/reports', callers.user)).to.equal(200)
    expect(await featureOf(app, 'acme', 'support')).to.equal('phone')
    expect(await featureOf(app, 'globex', 'seats')).to.equal(40)
  })

  it('overrides a feature for the tenant in the switcher, and redraws its quota bar', async () => {
    const app = await start()
    const page = await open(app, 'host', 'features?tab=overrides')
    await press(page, 'Managing Host')
    await byRole(page, 'link', 'Globex globex').click()
    await sees(page, 'Features of Globex')
    const bar = byRole(page, 'progressbar', 'Reports a month')
    expect(await bar.getAttribute('aria-valuetext')).to.equal('9 of 10 this month')
    await byRole(page, 'spinbutton', 'Reports a month').fill('36')
    await saved(page)
    expect(await bar.evaluate((element) => element.position)).to.equal(0.25)
    expect(await featureOf(app, 'globex', 'reports:per-month')).to.equal(36)
    expect(await featureOf(app, null, 'reports:per-month')).to.equal(10)
  })
})

describe('tenants and editions in the console', () => {
  const { start, open } = useConsole()

  it('switches a feature by moving a tenant to another edition, and logs it', async () => {
    const app = await start()
    const page = await open(app, 'host', 'tenants')
    expect(await app.statusOf('/reports', callers.user)).to.equal(403)
    await press(page, 'Edit acme')
    await input(page, 'Edition').selectOption('Professional')
    await saved(page)
    expect(await app.statusOf('/reports', callers.user)).to.equal(200)
    await visit(page, 'audit')
    expect(await page.getByRole('rowgroup').nth(1).innerText()).to.match(
      /operator made 1 change.*edition\s+Tenant\s+Tenant acme\s+free\s+→\s+pro/s,
    )
  })

  it('creates a tenant, but never over one that exists', async () => {
    const app = await start()
    const page = await open(app, 'host', 'tenants', { refusals: [412] })
    await press(page, 'New tenant')
    await press(page, 'Create tenant')
    expect(await faultOf(page, 'Id')).to.match(/^Enter an id/)
    await input(page, 'Id').fill('acme')
    await input(page, 'Name').fill('Hooli')
    await press(page, 'Create tenant')
    expect(await faultOf(page, 'Id')).to.equal('Another tenant has this id.')
    await page.keyboard.press('Escape')
    await press(page, 'Keep editing')
    await input(page, 'Id').fill('hooli')
    await saved(page, 'Create tenant')
    expect(await recordOf(app.tenants, 'hooli')).to.deep.equal({ id: 'hooli', name: 'Hooli', active: true })
    expect(await recordOf(app.tenants, 'acme')).to.include({ name: 'Acme' })
  })

  it("asks before it deactivates a tenant, and keeps someone else's change to it", async () => {
    const app = await start()
    const page = await open(app, 'host', 'tenants', { refusals: [412] })
    await press(page, 'Edit acme')
    await input(page, 'Active').uncheck()
    await app.tenants.save({ id: 'acme', name: 'Acme Ltd' })
    await press(page, 'Save changes')
    await press(page, 'Deactivate')
    await press(page, 'Load their changes')
    await sees(page, 'Someone else set it to Acme Ltd')
    await press(page, 'Save changes')
    await saved(page, 'Deactivate')
    expect(await recordOf(app.tenants, 'acme')).to.include({ name: 'Acme Ltd', active: false })
  })

  it('deletes a tenant only once its id is typed, and not if it has just changed', async () => {
    const app = await start()
    const page = await open(app, 'host', 'tenants?tenant=initech', { refusals: [412] })
    const remove = async () => {
      await press(page, 'Delete initech')
      expect(await byRole(page, 'button', 'Delete tenant').isDisabled()).to.equal(true)
      await input(page, 'Type initech to confirm').fill('initech')
      await press(page, 'Delete tenant')
    }
    await app.tenants.save({ id: 'initech', name: 'Initrode' })
    await remove()
    await sees(page, 'Someone else has just changed it')
    await sees(page, 'Initrode')
    await remove()
    await byRole(page, 'button', 'Managing Host').waitFor()
    expect(await recordOf(app.tenants, 'initech')).to.equal(undefined)
  })

  it('creates an edition with translations, and deletes only one that is not in use', async () => {
    const app = await start()
    const page = await open(app, 'host', 'editions', { refusals: [400] })
    await press(page, 'New edition')
    await input(page, 'Id').fill('team')
    await input(page, 'Name').fill('Team')
    await press(page, 'Give a name for each language')
    await press(page, 'Add to Name')
    await input(page, 'Name: key 2').fill('tr')
    await input(page, 'Name: item 2').fill('Takım')
    await saved(page, 'Create edition')
    expect((await recordOf(app.editions, 'team')).displayName).to.deep.equal({ 'en-GB': 'Team', tr: 'Takım' })

    await press(page, 'Delete free')
    await press(page, 'Delete edition')
    await sees(page, 'is in use by the tenant "acme"')
    await press(page, 'Delete team')
    await press(page, 'Delete edition')
    await sees(page, 'Deleted team')
    expect(await recordOf(app.editions, 'team')).to.equal(undefined)
  })
})
