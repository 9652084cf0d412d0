import os
from functools import lru_cache
import numpy as np
from scipy.special import logsumexp, gammainc, gammaincc, ndtri
from gamselbayes._core.inference import GRID_SIZE
from gamselbayes._engines.model import AdaptiveTables, Discrete

K=dict(floor=2.0,shape=1.0,cap=0.5,rates="indep",spline="fixed",sfloor=0.03,sshape=1.0,capu=0.5,cap0=0.5,smooth=0.0)

def grid(center):
    u=np.linspace(-1,1,GRID_SIZE); return center+32*np.sinh(2.4*u)/np.sinh(2.4)
def table(logv,logscale,logdens):
    t=logdens(logv[:,None]-logscale[None,:])+np.log(np.gradient(logv))[:,None]
    return np.ascontiguousarray(np.maximum(t-logsumexp(t,axis=0),-1e6))
def norm(l): return l-logsumexp(l)
def hc(z): return z/2-np.logaddexp(0,z)  # density of log s^2
def adaptive_tables(prior,data):
    return _t(prior,data.n_rows,tuple(K.items()))
@lru_cache(64)
def _t(prior,n,k):
    k=dict(k)
    lv=grid(np.log(1/np.sqrt(n))); lo=np.log(k['floor']**2/n)
    ls=lo+np.arange(64)*0.4+0.2
    a=k['shape']
    lin=Discrete(norm(hc(ls-2*np.log(prior.linear_scale))),table(lv,ls+np.log(2/a),lambda z:a*z-np.exp(z)))
    sv=grid(np.log(0.03*n))
    def hcg(z):
        g=np.linspace(0,4,21); w=norm(6.5*g-np.exp(g)/2)
        return logsumexp(hc(z[...,None]-g)+w,axis=-1)
    c=np.log(prior.spline_scale**2*n)
    if k['spline']=="fixed":
        sp=Discrete(np.zeros(1),table(sv,np.array([c]),hcg))
    else:
        b=k['sshape']
        ss=np.log(k['sfloor'])+np.arange(48)*0.4
        sp=Discrete(norm(hc(ss-c-np.log(13))),table(sv,ss,lambda z:b*z-(b+k.get('tail',b))*np.logaddexp(0,z+np.log(b/k.get('tail',b)))))
    def rate(cap,m):
        e=np.linspace(0,1,m+1)**2*cap; return (e[1:]+e[:-1])/2,np.log(np.diff(e)/cap)
    if k['rates']=="indep":
        (p,wp),(q,wq)=rate(k['cap'],16),rate(k['capu'],16)
        p,q=[x.ravel() for x in np.meshgrid(p,q,indexing='ij')]; w=(wp[:,None]+wq).ravel()
        T=[(1-p)*(1-q),p*(1-q),(1-p)*q,p*q,1-p,p]
    else:
        (p,wp)=rate(k['cap'],14); 
        q=(np.arange(6)+.5)/6*k['capu']; wq=np.zeros(6)
        r=np.array(k.get('pure',(0.1,))); wr=np.log(k.get('purew',np.ones(len(r))))
        w=(wp[:,None,None]+wq[:,None]+wr).ravel(); p,q,r=[x.ravel() for x in np.meshgrid(p,q,r,indexing='ij')]
        T=[1-p,p*(1-q),p*q*r,p*q*(1-r),1-p,p]
    return AdaptiveTables(Discrete(norm(w),np.log(np.array(T))),(lin,sp),(np.exp(lv),np.exp(sv)))
