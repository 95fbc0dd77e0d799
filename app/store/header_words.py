"""What a forecast's header has in common with every other. Compressed headers point into it instead of repeating it.

It is part of the stored format: after any change, what was stored before would no longer open.
"""

HEADER_WORDS = (
    b'{"fields":{},"arrays":[["shape","|u1",[2,27,288]],["ends","<f8",[2]],["shares","|i1",[3,288]]]}'
    b'"thermal":{"exceedance_any":0.0,"ageing_hours":"peak_c":{"max_hot_spot_c":"hot_spot_at_origin_c":'
    b'"transformer":{"rated_kva":["hot_spot_c",5,2],["hot_spot_median_c",null,2],["thermal_exceedance",null,3]'
    b'["lower",null,6]["is_odd","|u1",["odd","<f8",["warnings":[{"code":"","detail":"'
    b'{"fields":{"id":"","series":"","unit":"kW","resolution":"PT15M","origin":"2027-01-01T00:00:00Z","issued_at":"'
    b'Z","model":{"name":"auto","parameters":{"members":["arx","arx_long","regression","changes","adaptive","profile"],'
    b'"weather":["temperature_c","irradiance_wm2","wind_speed_ms"],"seasons":1,"sun":false,"centre":,"scale":'
    b',"origin_s":,"days":,"steps":[]},"diagnostics":{"by_lead":{"lead":["PT5M","PT10M","PT15M","PT30M","PT1H","PT2H",'
    b'"PT3H","PT5H","PT8H","PT12H","PT17H","PT23H","P1DT6H"],"weights":{"arx":[0.],"arx_long":[0.],"regression":[0.'
    b'],"changes":[0.],"adaptive":[0.],"profile":[0.0,0.0,0.0,0.0]},"held_out_mae":[]},"weights":{"arx":0.,"arx_long":0.'
    b',"regression":0.,"changes":0.,"adaptive":0.,"profile":0.},"drivers":[{"input":"temperature_c","mean_effect":'
    b',"mean_size":},{"input":"calendar","mean_effect":},{"input":"earlier_load","mean_effect":'
    b'},{"input":"latest_readings","mean_effect":},{"input":"wind_speed_ms","mean_effect":'
    b'},{"input":"irradiance_wm2","mean_effect":},{"input":"season","mean_effect":}],"band_factor":1.0},"fitted_at":"'
    b'Z","fit_seconds":0.,"fallback_from":null},"peak":{"time":":00Z","value":,"std":,"quantiles":{"0.05":,"0.1":'
    b',"0.5":,"0.9":,"0.95":}},"limits":{"upper":.0,"lower":null},"days":[{"date":"'
    b'","complete":false,"peak":{"quantiles":{"0.05":}},"energy":{"mean":}},"exceedance":{"upper_any":0.0,'
    b'"lower_any":null}}],"warnings":[],"origin_s":,"levels":[0.05,0.1,0.5,0.9,0.95],"timezone":"Europe/'
    b'","at_all":{"upper_any":0.0,"lower_any":null},"columns":[["mean",null,null],["std",null,null],'
    b'["quantiles",5,null],["band_90",2,null],["upper",null,6]]},'
    b'"arrays":[["counts","|u1",[3,10,288]],["decimals","|i1",[288]]]}'
)
