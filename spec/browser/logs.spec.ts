import { expect } from 'chai'
import { createContext } from 'tenantry'
import { byRole, input, rowsOf, sees, useConsole } from './browser.js'
import { startWorkspace } from './workspace.js'

const dateOf = (time, daysLater = 0) =>
  new Date(+time + daysLater * 86_400_000).toLocaleDateString('sv', { timeZone: 'Europe/Berlin' })

describe('the logs in the console', () => {
  const { start, open } = useConsole(startWorkspace)

  it('searches the audit log, and filters it by user and by day', async () => {
    const app = await start()
    const by = createContext({ tenantId: 'acme', principal: { userId: 'ada' } })
    await app.members.add({ tenantId: 'acme', userId: 'kim' }, ['member'], { by })
    const page = await open(app, 'admin', 'audit')
    const changes = async () => (await rowsOf(page, 'Audit log')).filter((row) => !/ made \d/.test(row))

    await input(page, 'Search the log').fill('KIM')
    expect(await changes()).to.deep.equal(['member Membership User kim Added'])
    await input(page, 'Search the log').fill('')
    await input(page, 'By').fill('ada')
    expect(await changes()).to.deep.equal(['member Membership User kim Added'])
    const [{ at }] = await app.audit.list({ tenantId: 'acme' })
    for (const [from, to, found] of [
      [0, 0, 1],
      [-9, -2, 0],
      [2, 9, 0],
    ]) {
      await input(page, 'From').fill(dateOf(at, from))
      await input(page, 'To').fill(dateOf(at, to))
      expect(await changes()).to.have.length(found)
    }
    await sees(page, 'Nothing matches')
  })

  it('leads from a share in the log of all tenants to its record', async () => {
    const page = await open(await start(), 'host', 'audit')
    await byRole(page, 'link', 'project:apollo').first().click()
    await byRole(page, 'heading', 'Project Moon landing').waitFor()
  })

  it('puts keys, visits, invitations and new roles into words', async () => {
    const app = await start()
    const [acme, as] = [
      { tenantId: 'acme' },
      createContext({ tenantId: null, principal: { userId: 'operator', roles: ['admin'] } }),
    ]
    await app.roleDirectory.create({ ...acme, role: 'auditor' })
    await app.invitations.create({ ...acme, email: 'kim@acme.example', roles: ['auditor'] })
    const { id } = await app.apiKeys.create({ ...acme, name: 'CRM', roles: ['member'] })
    await app.apiKeys.rotate({ ...acme, id })
    await app.apiKeys.revoke({ ...acme, id })
    await app.impersonate({ ...acme, userId: 'bob', reason: 'Ticket 4711' }, { as })
    const rows = await rowsOf(await open(app, 'admin', 'audit'), 'Audit log')
    expect(rows.join('\n')).to.match(
      /Visit as bob: Ticket 4711.*CRM API key Key \S+ Ended.*Rotated.*Issued for member.*kim@acme.example Invitation.*Issued for auditor.*auditor Role Role auditor Created/s,
    )
  })

  it("lists events by type, a tenant's own for its administrator and all for the host", async () => {
    const app = await start()
    for (const tenantId of ['acme', 'globex']) {
      const context = createContext({ tenantId, principal: { userId: 'ada' } })
      await app.events.record(context, 'project.launched', { name: `Rocket of ${tenantId}` })
    }
    const launches = async (page) => {
      await input(page, 'Type').selectOption('project.launched')
      return (await rowsOf(page, 'Events')).map((row) => row.replace(/ \d.*/, ''))
    }
    expect(await launches(await open(app, 'admin', 'events'))).to.deep.equal([
      'project.launched name: Rocket of acme ada',
    ])
    const page = await open(app, 'host', 'events')
    expect(await launches(page)).to.deep.equal([
      'project.launched globex name: Rocket of globex ada',
      'project.launched acme name: Rocket of acme ada',
    ])
    await byRole(page, 'link', 'Host alone').click()
    await sees(page, 'Nothing matches')
  })
})
