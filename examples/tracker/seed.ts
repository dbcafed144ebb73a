import { createContext } from 'tenantry'
import type { Data, Db, Tx } from './database.js'
import { signUp } from './routes/joining.js'
import { addProject } from './routes/projects.js'
import { chatToken } from './tenantry.js'

const design = { type: 'team', id: 'Design', relation: 'member' } as const

const acmeProjects = [
  { name: 'Office move', owner: 'acme-owner' },
  { name: 'Hiring plan', owner: 'acme-owner' },
  { name: 'Customer survey', owner: 'acme-member' },
  { name: 'Brand guidelines', owner: 'acme-owner', share: ['viewer', design] },
  { name: 'Annual budget', owner: 'acme-owner' },
  { name: 'Security review', owner: 'acme-owner', share: ['editor', { userId: 'consultant' }] },
  { name: 'Help centre', owner: 'acme-member' },
  { name: 'Pricing page', owner: 'acme-owner', share: ['viewer', { userId: 'acme-member' }] },
  { name: 'Mobile app', owner: 'acme-member', share: ['viewer', design] },
  { name: 'Website relaunch', owner: 'acme-owner', share: ['editor', design] },
] as const

/** Acme is on the free plan, one step short of its limits. */
const seedAcme = async (tx: Tx, db: Db): Promise<void> => {
  const tenantId = 'acme'
  await signUp(tx, db, { id: tenantId, name: 'Acme' }, 'acme-owner')
  const as = await tx.contextFor({ tenantId, userId: 'acme-owner' })
  await tx.apiKeys.create({ tenantId, userId: 'acme-owner', name: 'Wallboard', scopes: ['projects.read'] }, { as })
  await tx.tenants.update({ id: tenantId, trial: null })
  await tx.settingManager.set({ tenantId }, chatToken, 'not-a-real-token')
  await tx.invitations.create({ tenantId, email: 'designer@example.com', roles: ['member'] }, { as })

  await db.insertInto('teams').values({ tenant_id: tenantId, id: design.id }).execute()
  for (const [userId, role] of Object.entries({ 'acme-member': 'member', consultant: 'guest' })) {
    await tx.members.add({ tenantId, userId }, [role], { as })
    await tx.recordManager.share({ tenantId, type: 'team', id: design.id }, 'member', { userId }, { as })
  }
  for (const project of acmeProjects) {
    const by = createContext({ tenantId, principal: { userId: project.owner } })
    const { id } = await addProject(tx, db, by, project.name)
    if (!('share' in project)) continue
    const [relation, subject] = project.share
    await tx.recordManager.share({ tenantId, type: 'project', id }, relation, subject, { by })
  }
}

/** Globex is on a trial, with an add-on. */
const seedGlobex = async (tx: Tx, db: Db): Promise<void> => {
  await signUp(tx, db, { id: 'globex', name: 'Globex' }, 'globex-owner')
  await tx.tenants.update({ id: 'globex', addOns: { 'extra-seats': 1 } })
  await tx.members.add({ tenantId: 'globex', userId: 'consultant' }, ['member'])
}

/** Fills an empty database once. */
export const seed = async ({ tenantry: { members }, write }: Data): Promise<void> => {
  if ((await members.count(null)) > 0) return
  await members.add({ tenantId: null, userId: 'operator' }, ['owner'])
  await write(createContext({ tenantId: 'acme' }), seedAcme)
  await write(createContext({ tenantId: 'globex' }), seedGlobex)
}
