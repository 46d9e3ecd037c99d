import json, os
from types import SimpleNamespace
T = SimpleNamespace(grow=10, small=0.1, zcap=1e3, rho=3.0, flip=0.1, radius=1.0, theta=0.1, memory=1, expand=4, socs=2, trustinf=1, cond=1e-11, ptol=1e-11,
    resolves=1, first=1, margin=1.2, shrink=2.0, keep=0.01, agree=0.2, firm=1e-2, flat=1e-8, funnel=10, extend=0.57, xlen=10, xmax=16, jac=100, rarm=2e-4, rdamp=1e-3, rmiss=1e-2, curved=0.8, close=1.0, gb=0, back=0.5, back2=0, flipmax=1.0, flipdown=3.0, xact=0, reunit=0, addre=1, reg=0, xshare=0.3, aim=1e-2, wary=15, keepu=0.3, coup=1e-6, keepw=0.1, keeppow=2,
    lmgrow=1, lmradius=1.0, lmdecay=1.0, geo=1)
vars(T).update(json.loads(os.environ.get("TUNE", "{}")))
